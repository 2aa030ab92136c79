"""The interactive report."""

import html
from dataclasses import dataclass, field
from pathlib import Path

from . import _types


@dataclass(frozen=True)
class Report:
    """One page that needs no other file. A notebook shows it in a frame."""

    html: str = field(repr=False)

    def save(self, path: _types.Path) -> Path:
        """Write the page, and return its path."""
        Path(path).write_bytes(self.html.encode())
        return Path(path)

    def _repr_html_(self) -> str:
        return (
            f'<div><iframe srcdoc="{html.escape(self.html)}" sandbox="allow-scripts allow-downloads allow-modals"'
            ' allow="clipboard-write" title="batchsolve report" style="width:100%;height:80vh;border:0"></iframe></div>'
        )

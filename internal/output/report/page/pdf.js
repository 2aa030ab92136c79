// A PDF of one page, in fonts that every reader has: Helvetica, and Symbol for Greek.

const symbols = [..."αβγδεζηθικλμνξοπρστυφχψωΓΔΘΛΞΠΣΦΨΩ−≤≥"], symbolCodes = "abgdezhqiklmnxoprstufcywGDQLXPSFYW-\xa3\xb3";
const raised = [..."⁰¹²³⁴⁵⁶⁷⁸⁹⁻"], raisedAs = [..."0123456789−"], windowsCodes = {"–": 0x96, "…": 0x85};

// pdfText sets each character in the font that has it. Those of other scripts become question marks.
function pdfText({text, size}) {
  const runs = [];
  for (const given of text) {
    const high = raised.includes(given), c = high ? raisedAs[raised.indexOf(given)] : given, symbol = symbols.indexOf(c);
    const code = symbol >= 0 ? symbolCodes.charCodeAt(symbol) : windowsCodes[c] ?? (c.codePointAt(0) < 256 ? c.codePointAt(0) : 63);
    const font = `/${symbol >= 0 ? "S" : "H"} ${rounded([high ? 0.72 * size : size])} Tf ${rounded([high ? 0.38 * size : 0])} Ts`;
    if (runs.at(-1)?.font !== font) runs.push({font, codes: ""});
    runs.at(-1).codes += code.toString(16).padStart(2, "0");
  }
  return runs.map(({font, codes}) => `${font} <${codes}> Tj`).join(" ");
}

function pdfShape(s, opacities) {
  const colour = (channels, operator) => channels ? `${rounded(channels.map(v => v / 255))} ${operator}` : "";
  const setting = `q ${s.clip ? `${rounded(s.clip)} re W n` : ""} ${rounded(s.matrix)} cm /O${opacities.indexOf(s.opacity)} gs ${colour(s.fill, "rg")}`;
  if (!s.steps) return `${setting} BT 1 0 0 -1 ${rounded([s.x - s.shift * s.length, s.y])} Tm ${pdfText(s)} ET Q`;
  if (!s.steps.length) return "";
  const path = s.steps.map(([command, ...numbers]) => `${rounded(numbers)} ${{M: "m", L: "l", C: "c", Z: "h"}[command]}`).join("\n");
  return `${setting} ${colour(s.stroke, "RG")} ${s.width} w ${Number(s.round)} J [${s.dashes.join(" ")}] 0 d\n${path} ${s.fill ? s.stroke ? "B" : "f" : s.stroke ? "S" : "n"} Q`;
}

function asPDF({width, height, shapes}) {
  const opacities = [...new Set(shapes.map(s => s.opacity))], size = [width * paperScale, height * paperScale];
  const content = `${rounded([paperScale, 0, 0, -paperScale, 0, size[1]])} cm 1 j\n${shapes.map(s => pdfShape(s, opacities)).join("\n")}`;
  const fonts = "/H << /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >> /S << /Type /Font /Subtype /Type1 /BaseFont /Symbol >>";
  const objects = [
    "<< /Type /Catalog /Pages 2 0 R >>",
    "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
    `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${rounded(size)}] /Contents 4 0 R /Resources << /Font << ${fonts} >> /ExtGState << ${
      opacities.map((opacity, i) => `/O${i} << /ca ${opacity} /CA ${opacity} >>`).join(" ")} >> >> >>`,
    `<< /Length ${content.length} >>\nstream\n${content}\nendstream`,
  ];
  let file = "%PDF-1.4\n", table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  objects.forEach((object, i) => {
    table += `${String(file.length).padStart(10, "0")} 00000 n \n`;
    file += `${i + 1} 0 obj\n${object}\nendobj\n`;
  });
  return new Blob([`${file}${table}trailer\n<< /Size ${objects.length + 1} /Root 1 0 R >>\nstartxref\n${file.length}\n%%EOF\n`], {type: "application/pdf"});
}

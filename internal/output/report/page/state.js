// What the reader has chosen. It is kept in the address, so that a link restores the view.

const remembered = new Map();

const restored = (() => {
  try {
    return Object(JSON.parse(decodeURIComponent(location.hash.slice(1))));
  } catch {
    return {};
  }
})();

// remember returns the state of a part of the page. Of a link, it takes only values like the defaults.
function remember(name, defaults) {
  const state = structuredClone(defaults);
  for (const [key, usual] of Object.entries(defaults)) {
    const given = restored[name]?.[key];
    const alike = Array.isArray(usual) ? Array.isArray(given) && (!usual.length || given.length === usual.length) && given.every(Number.isFinite)
      : typeof given === (usual === null ? "boolean" : typeof usual);
    if (alike) state[key] = given;
  }
  remembered.set(name, [state, JSON.parse(JSON.stringify(defaults))]);
  return state;
}

// link returns the address of the present view, which may open at a section.
function link(section) {
  const changes = {at: section};
  for (const [name, [state, defaults]] of remembered) {
    for (const key of Object.keys(defaults)) {
      if (JSON.stringify(state[key]) !== JSON.stringify(defaults[key])) (changes[name] ??= {})[key] = state[key];
    }
  }
  const text = JSON.stringify(changes);
  return `${location.href.split("#")[0]}${text === "{}" ? "" : `#${encodeURIComponent(text)}`}`;
}

function updateAddress() {
  try {
    if (link() !== location.href) history.replaceState(null, "", link());
  } catch {
    // A frame in a notebook has no address of its own.
  }
}

addEventListener("hashchange", () => location.reload());

// The live parts as the server sent them, noted before the report's script brings them to life.

function liveParts(root) {
  return new Map([...root.querySelectorAll("[data-live]")].map((part) => [part.id, part]));
}

const sourceOfPart = new Map([...liveParts(document)].map(([id, part]) => [id, part.outerHTML]));

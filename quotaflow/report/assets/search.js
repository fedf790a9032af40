// Finding words in what a page shows. Letter case, accents and thousands separators do not count.

const UNACCENTED = { ł: "l", ø: "o", đ: "d", ı: "i", ß: "ss", "−": "-", "’": "'" };
const HASH = /0x[0-9a-f]{16,}/g;

function folded(text) {
  const lower = text.toLowerCase().replace(/(?<=\d),(?=\d{3})/g, "");
  if (/^[ -~]*$/.test(lower)) return lower;
  return lower.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").replace(/[łøđıß−’]/g, (one) => UNACCENTED[one]);
}

// A test of folded text for each word of a search, and for each phrase in quotes.
function wordTests(search) {
  const terms = folded(search).replace(/[“”]/g, '"').match(/"[^"]+"|[^\s"]+/g) ?? [];
  return terms.map((term) => {
    const word = term.replaceAll('"', "");
    const literal = word.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    // A number is found from its first digit. A phrase, and an event's id, must end where it ends.
    const before = /^\d/.test(word) ? "(?<!\\d|\\d[.:])" : "";
    const after = /^\d+:\d+$/.test(word) ? "(?![\\d:])" : word !== term ? "(?![\\p{L}\\d])" : "";
    const pattern = new RegExp(before + literal + after, "u");
    // Any digits turn up in some hash, so a hash is found only from its "0x".
    if (word.startsWith("0x")) return (text) => text.includes(word);
    return (text) => text.includes(word) && pattern.test(text.replace(HASH, ""));
  });
}

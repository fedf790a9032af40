#!/usr/bin/env node
// npm's solc behind the two flags of the native compiler that py-solc-x and Forge use.
const fs = require("node:fs");
const solc = require("solc");

if (process.argv.includes("--version")) {
  const version = solc.version().replace(".Emscripten.clang", ".Linux.g++");
  console.log(`solc, the solidity compiler commandline interface\nVersion: ${version}`);
} else if (process.argv.includes("--standard-json")) {
  const chunks = [];
  process.stdin.on("data", (chunk) => chunks.push(chunk));
  process.stdin.on("end", () => {
    const request = JSON.parse(Buffer.concat(chunks).toString("utf8"));
    skipContractsUnderTest(request);
    process.stdout.write(solc.compile(JSON.stringify(request), { import: readImport }));
  });
} else {
  console.error("Only --version and --standard-json are supported.");
  process.exitCode = 2;
}

// Tests and proofs run the committed bytecode, and import contracts/src only for its types. Forge
// asks for the code of every import, which would need the slow IR pipeline.
function skipContractsUnderTest({ sources, settings }) {
  const tests = Object.keys(sources).filter((file) => /^contracts\/(test|proofs)\//.test(file));
  if (tests.length === 0) return;
  const asked = settings.outputSelection;
  settings.outputSelection = Object.fromEntries(
    tests.map((file) => [file, asked[file] ?? asked["*"]]),
  );
}

function readImport(path) {
  try {
    return { contents: fs.readFileSync(fs.existsSync(path) ? path : require.resolve(path), "utf8") };
  } catch (error) {
    return { error: error.message };
  }
}

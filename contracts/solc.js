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
    const input = Buffer.concat(chunks).toString("utf8");
    process.stdout.write(solc.compile(input, { import: readImport }));
  });
} else {
  console.error("Only --version and --standard-json are supported.");
  process.exitCode = 2;
}

function readImport(path) {
  try {
    return { contents: fs.readFileSync(fs.existsSync(path) ? path : require.resolve(path), "utf8") };
  } catch (error) {
    return { error: error.message };
  }
}

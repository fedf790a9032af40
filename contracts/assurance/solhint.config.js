module.exports = {
  extends: "solhint:recommended",
  rules: {
    "compiler-version": ["error", "^0.8.39"],
    "func-visibility": ["error", { ignoreConstructors: true }],
    "max-line-length": ["error", 100],
    // Events index what readers filter by. This rule would index amounts too, which costs gas.
    "gas-indexed-events": "off",
    // A limit reads best as `<=`, and rewriting it to save 3 gas invites an off-by-one.
    "gas-strict-inequalities": "off",
    // It wants an author. natspec.py asks for the rest.
    "use-natspec": "off",
  },
};

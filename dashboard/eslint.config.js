// Run from the repository's root, as `npm run check` does.

import js from "@eslint/js";
import globals from "globals";

const NO_MARKUP = "Names from profiles and scenarios must stay text: build nodes with dom.js.";

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error" } },
  {
    files: ["dashboard/js/**"],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: NO_MARKUP,
        })),
      ],
    },
  },
  { files: ["tests/**"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];

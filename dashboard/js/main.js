// Puts the page together, and connects it to the simulator.

import { startLive } from "./core/live.js";
import { header } from "./shell/header.js";
import { startKiosk } from "./shell/kiosk.js";
import { notices, takeTokenFromAddress } from "./shell/notices.js";
import { router } from "./shell/router.js";
import { applyTheme } from "./shell/theme.js";
import { toasts } from "./widgets/toast.js";

applyTheme();
takeTokenFromAddress();
startKiosk();
const main = router();
document.body.append(header(), notices(), main, toasts);
startLive();

addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  const isTyping = document.activeElement?.matches("input, textarea, select");
  if (event.key === "/" && search instanceof HTMLElement && !isTyping) {
    event.preventDefault();
    search.focus();
  }
});

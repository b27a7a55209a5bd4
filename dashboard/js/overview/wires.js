// The lines between the circuits and the hub, with dots that run the way the power flows.

import { set, svg } from "../core/dom.js";

const stillness = matchMedia("(prefers-reduced-motion: reduce)");
/** The distance between dots, in rem. */
const PITCH = 1.7;

/**
 * @param {Element} node
 * @param {string} tone
 * @param {AbortSignal} signal
 */
export function wire(node, tone, signal) {
  const [band, dots] = [svg("path", "band"), svg("path", "dots")];
  const el = svg("g", `wire ${tone}`, band, dots);
  dots.style.strokeDasharray = `0 ${PITCH}rem`;
  const frames = { strokeDashoffset: [`${PITCH}rem`, "0rem"] };
  const motion = dots.animate(frames, { duration: 1000, iterations: Infinity });
  signal.addEventListener("abort", () => motion.cancel());
  return {
    el,

    /**
     * @param {DOMRect} frame
     * @param {DOMRect} hub
     * @param {boolean} isUpright
     */
    place(frame, hub, isUpright) {
      const box = node.getBoundingClientRect();
      const [hubX, hubY] = [hub.x + hub.width / 2 - frame.x, hub.y + hub.height / 2 - frame.y];
      let [x, y] = [box.x + box.width / 2 - frame.x, box.y + box.height / 2 - frame.y];
      if (isUpright) y += (Math.sign(hubY - y) * box.height) / 2;
      else x += (Math.sign(hubX - x) * box.width) / 2;
      // It leaves the node squarely, and meets the ring along a radius.
      const angle = isUpright
        ? Math.atan2(y - hubY, (x - hubX) * 0.6)
        : Math.atan2((y - hubY) * 0.6, x - hubX);
      /** @param {number} radius */
      const out = (radius) => [hubX + radius * Math.cos(angle), hubY + radius * Math.sin(angle)];
      const end = out(hub.width / 2 - 2);
      const reach = Math.abs(isUpright ? end[1] - y : end[0] - x) * 0.55;
      const lead = isUpright
        ? [x, y + Math.sign(hubY - y) * reach]
        : [x + Math.sign(hubX - x) * reach, y];
      const d = `M${x},${y}C${lead} ${out(hub.width / 2 + reach)} ${end}L${out(hub.width / 3)}`;
      for (const path of [band, dots]) set(path, { d });
    },

    /**
     * @param {number} share Of the largest flow, from -1 to 1; positive towards the hub.
     * @param {boolean} isMoving
     */
    update(share, isMoving) {
      const size = Math.sqrt(Math.abs(share));
      el.style.setProperty("--size", size.toFixed(2));
      set(el, { "data-flow": share === 0 ? "none" : share > 0 ? "in" : "out" });
      const direction = share < 0 ? "reverse" : "normal";
      motion.effect?.updateTiming({ direction });
      motion.playbackRate = 0.5 + 1.6 * size;
      if (share !== 0 && isMoving && !stillness.matches) motion.play();
      else motion.pause();
    },
  };
}

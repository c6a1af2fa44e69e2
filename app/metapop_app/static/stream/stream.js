// The WebSocket that brings frames. It reconnects by itself after a drop.
import { readFrame } from "./frames.js";

const VISIT_OVER = 4404;
const LEAVING = 4000;

/** The connection that brings frames, and reports which were painted and what is in sight. */
export class Stream {
  constructor(token, { onFrame, onStatus }) {
    this.url = new URL(`stream/${token}`, location.href).href.replace(/^http/, "ws");
    this.onFrame = onFrame;
    this.onStatus = onStatus;
    this.sight = { in_sight: [], out_of_sight: [] };
    this.failures = 0;
    this.queue = Promise.resolve();
    document.addEventListener("visibilitychange", () => this.reportSight());
    addEventListener("pagehide", () => {
      this.leaving = true;
      this.socket.close(LEAVING);
    });
    addEventListener("pageshow", (event) => event.persisted && location.reload());
    this.connect();
  }

  connect() {
    const socket = new WebSocket(this.url);
    this.socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      this.failures = 0;
      this.reportSight();
      this.onStatus(true);
    };
    socket.onmessage = ({ data }) => {
      // Acknowledge once painted, so that the server never runs ahead of the screen.
      const seen = () => requestAnimationFrame(() => socket === this.socket && this.send("seen"));
      let frame;
      this.queue = this.queue
        .then(() => {
          frame = readFrame(data);
          return this.onFrame(frame);
        })
        .catch(console.error)
        .then(() => frame?.on_trust || seen());
    };
    socket.onclose = ({ code }) => {
      if (this.leaving) return;
      this.onStatus(false);
      setTimeout(() => this.recover(code), Math.min(300 * 2 ** this.failures++, 3000));
    };
  }

  /** Rejoin the visit if the server still has it; else start again from the address. */
  async recover(code) {
    const status = await fetch(new URL("../page/logo.svg", import.meta.url), {
      method: "HEAD",
      cache: "no-store",
    }).then(
      (response) => response.status,
      () => 0,
    );
    if (status === 401 || (status === 200 && code === VISIT_OVER)) location.reload();
    else this.connect();
  }

  send(text) {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(text);
  }

  reportSight(sight = this.sight) {
    this.sight = sight;
    this.send(JSON.stringify({ hidden: document.hidden, ...sight }));
  }
}

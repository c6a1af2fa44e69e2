// The browser's half of visits/board.py: places cards and hands each its share of a frame.

import { byId } from "../page/dom.js";
import { bokehHasCaughtUp, Card } from "./card.js";

/** All the cards of a page, by their charts' keys. `onSight` is told which are in sight. */
export class Board {
  constructor({ act, onSight }) {
    this.act = act;
    this.cards = new Map();
    this.blueprints = {};
    this.menus = {};
    this.painting = false;
    const onCrossing = (entries) => {
      for (const { target, isIntersecting } of entries) {
        const card = this.cards.get(target.dataset.chart);
        if (card?.node !== target) continue;
        card.inSight = isIntersecting;
        card.draw();
      }
      const keys = (inSight) =>
        [...this.cards.values()].filter((card) => card.inSight === inSight).map(({ key }) => key);
      onSight({ in_sight: keys(true), out_of_sight: keys(false) });
    };
    // The first cards below the explorer's first screen touch its edge, but cannot be seen.
    this.sight = new IntersectionObserver(onCrossing, { rootMargin: "-3px" });
  }

  /** Creates, moves and removes cards, so that each element named in `areas` holds its charts. */
  arrange({ areas, picks }) {
    const wanted = Object.values(areas).flat();
    for (const [key, card] of this.cards) {
      if (wanted.includes(key)) continue;
      this.sight.unobserve(card.node);
      card.remove();
      this.cards.delete(key);
    }
    for (const [id, keys] of Object.entries(areas)) {
      keys.forEach((key, index) => {
        if (!this.cards.has(key)) {
          this.cards.set(key, new Card(key, this));
          this.sight.observe(this.cards.get(key).node);
        }
        const card = this.cards.get(key);
        const area = byId(id);
        card.setPicks(picks[key]);
        if (area.children[index] !== card.node)
          area.insertBefore(card.node, area.children[index] ?? null);
      });
    }
  }

  async receive({ blueprints, charts }) {
    Object.assign(this.blueprints, blueprints);
    const changed = [...this.cards.values()].filter((card) => card.key in charts);
    for (const card of changed) {
      const { blueprint, description, data } = charts[card.key];
      card.receive(this.blueprints[blueprint], description, data);
    }
    for (const card of changed) await card.draw();
    await bokehHasCaughtUp();
  }

  setMenus(menus) {
    this.menus = menus;
    for (const card of this.cards.values()) card.options.show(menus[card.key]);
  }

  setPainting(painting) {
    this.painting = painting;
    for (const card of this.cards.values()) card.useBrush();
  }

  repaint() {
    for (const card of this.cards.values()) if (card.figure?.chart) card.figure.paint();
  }
}

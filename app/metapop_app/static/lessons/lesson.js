// The browser's half of pages/lesson/page.py: it keeps the student's work, and hands it back.

import { picturesOf } from "../charts/snapshot.js";
import { byId, element } from "../page/dom.js";
import { changeWork, keepSnapshot, snapshotOf, work } from "./lesson_storage.js";
import { downloadReport } from "./report.js";

/** The student's notebook and report, on the page of lessons. */
export class Lesson {
  constructor({ act, board }) {
    this.board = board;
    this.step = null;
    const { answers, place, name } = work();
    act({ action: "resume", answers, place });
    byId("student").value = name;
    byId("student").oninput = ({ target }) =>
      changeWork((kept) => {
        kept.name = target.value;
      });
    byId("sentence").oninput = ({ target }) =>
      changeWork((kept) => {
        kept.sentences[this.step] = target.value;
      });
    byId("download-report").onclick = downloadReport;
    byId("start-afresh").onclick = () => {
      if (!confirm("Erase your name, and your predictions, sentences and snapshots here?")) return;
      act({ action: "start_afresh" });
      byId("report-dialog").close();
    };
  }

  /** `values` are those of the frame whose charts have just been drawn. */
  async afterFrame({ forget, progress_in_lesson, snapshot }) {
    if (forget) await this.forget(forget);
    if (progress_in_lesson) await this.showProgress(progress_in_lesson);
    if (!snapshot) return;
    const line = byId("verdict");
    const verdict = line.classList.contains("outdated") ? "" : line.firstElementChild.textContent;
    const pictures = await picturesOf(this.board);
    await keepSnapshot(snapshot.step, { ...snapshot, verdict, pictures });
    await this.showSnapshot();
  }

  async forget(steps) {
    changeWork((kept) => {
      kept.name = "";
      for (const step of steps) {
        delete kept.answers[step];
        delete kept.sentences[step];
      }
    });
    for (const step of steps) await keepSnapshot(step, null);
    byId("student").value = "";
    this.step = null;
  }

  async showProgress({ place, step, answer, is_resumed }) {
    if (is_resumed)
      changeWork((kept) => {
        kept.place = place;
        if (answer) kept.answers[step] = answer;
      });
    const isNewStep = step !== this.step;
    this.step = step;
    if (isNewStep) {
      byId("sentence").value = work().sentences[step] ?? "";
      byId("stage").scrollLeft = 0;
    }
    byId("notebook").hidden = !answer;
    if (isNewStep) await this.showSnapshot();
  }

  async showSnapshot() {
    const pictures = (await snapshotOf(this.step))?.pictures ?? [];
    const thumbnail = ({ title, source }) => element("img", { src: source, alt: `Kept: ${title}` });
    byId("kept").replaceChildren(...pictures.map(thumbnail));
    byId("keep").textContent = pictures.length ? "Replace the snapshot" : "Keep a snapshot";
  }
}

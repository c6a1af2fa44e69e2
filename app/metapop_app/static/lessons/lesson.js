// The browser's half of pages/lesson/page.py: stores a student's work, and resumes from it.

import { picturesOf } from "../charts/snapshot.js";
import { byId, element } from "../page/dom.js";
import { loadSnapshot, loadWork, storeSnapshot, updateWork } from "./lesson_storage.js";
import { downloadReport } from "./report.js";

/** The student's notebook and report, on the page of lessons. */
export class Lesson {
  constructor({ act, board }) {
    this.board = board;
    this.step = null;
    const { answers, place, name } = loadWork();
    act({ action: "resume", answers, place });
    byId("student").value = name;
    byId("student").oninput = ({ target }) =>
      updateWork((work) => {
        work.name = target.value;
      });
    byId("sentence").oninput = ({ target }) =>
      updateWork((work) => {
        work.sentences[this.step] = target.value;
      });
    byId("download-report").onclick = downloadReport;
    byId("start-afresh").onclick = () => {
      if (!confirm("Erase your name, and your predictions, sentences and snapshots here?")) return;
      act({ action: "start_afresh" });
      byId("report-dialog").close();
    };
  }

  /** Acts on a frame's values once its charts are drawn, so that a snapshot shows that frame. */
  async afterFrame({ forget, progress_in_lesson, snapshot }) {
    if (forget) await this.forget(forget);
    if (progress_in_lesson) await this.showProgress(progress_in_lesson);
    if (!snapshot) return;
    const line = byId("verdict");
    const verdict = line.classList.contains("outdated") ? "" : line.firstElementChild.textContent;
    const pictures = await picturesOf(this.board);
    await storeSnapshot(snapshot.step, { ...snapshot, verdict, pictures });
    await this.showSnapshot();
  }

  async forget(steps) {
    updateWork((work) => {
      work.name = "";
      for (const step of steps) {
        delete work.answers[step];
        delete work.sentences[step];
      }
    });
    for (const step of steps) await storeSnapshot(step, null);
    byId("student").value = "";
    this.step = null;
  }

  async showProgress({ place, step, answer, is_resumed }) {
    if (is_resumed)
      updateWork((work) => {
        work.place = place;
        if (answer) work.answers[step] = answer;
      });
    const isNewStep = step !== this.step;
    this.step = step;
    if (isNewStep) {
      byId("sentence").value = loadWork().sentences[step] ?? "";
      byId("stage").scrollLeft = 0;
    }
    byId("notebook").hidden = !answer;
    if (isNewStep) await this.showSnapshot();
  }

  async showSnapshot() {
    const pictures = (await loadSnapshot(this.step))?.pictures ?? [];
    const thumbnail = ({ title, source }) => element("img", { src: source, alt: `Kept: ${title}` });
    byId("kept").replaceChildren(...pictures.map(thumbnail));
    byId("keep").textContent = pictures.length ? "Replace the snapshot" : "Keep a snapshot";
  }
}

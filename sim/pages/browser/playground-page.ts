import { type Change, withValues } from '../../files/scenario-edit.js';
import type { Complaint, Layout, News, Order, PaceChoice, Unmet } from '../live/messages.js';
import { rebased } from '../live/slider-edits.js';
import { element } from './dom.js';
import { Drafts, type Listed } from './drafts.js';
import { Editor } from './editor.js';
import { LiveView, type PinnedRun } from './live-view.js';
import { buttons, pacer, picker, places } from './playground-layout.js';
import { mountSliders } from './sliders.js';

/** The text is checked once typing has rested for this long. */
const CHECK_AFTER_MS = 600;
const LOOK_AT_FILE_MS = 1000;

const get = <Data>(path: string): Promise<Data> => fetch(path).then((response) => response.json() as Promise<Data>);
const list = (): Promise<{ revision: string; scenarios: Listed[] }> => get('scenarios.json');
let served = await list();
// Fetched once, so that the page goes on working without its server.
const script = URL.createObjectURL(await (await fetch('playground-worker.js')).blob());
const drafts = new Drafts(served.scenarios[0].name);
const editor = new Editor(places.editor, noteEdit, () => buttons.apply.click());

interface Live {
  readonly worker: Worker;
  readonly view: LiveView;
  readonly place: (slider: number, value: number) => void;
  /** Of the sliders, as the loop has taken them. */
  readonly values: number[];
  /** The constraints that it was known not to meet at its start. */
  readonly unmet: readonly string[];
  /** Its scenario's text, as the sliders have left it. */
  text: string;
}

let live: Live | undefined;
let starting: Worker | undefined;
let checking: ReturnType<typeof setTimeout> | undefined;
let checker: Worker | undefined;
let isPaused = false;
/** A text whose constraints cannot be met, which the next Apply runs all the same. */
let warnedOf: string | undefined;
/** What sliders did while the editor's text could not be read. */
let unwritten: Change[] = [];

/** For each move of a slider that the loop has yet to answer, what waits for that. */
const unanswered: (() => void)[][] = [];

const send = (order: Order): void => live?.worker.postMessage(order);
/** Puts off what needs the sliders' values until the loop has said which it takes. */
const settled = (work: () => void) => (): void => void (unanswered.at(-1)?.push(work) ?? work());
const picked = (): Listed => served.scenarios[picker.selectedIndex];
const pace = (): PaceChoice => (pacer.value === 'real' ? 'real' : Number(pacer.value) || undefined);

function spawn(order: Order, hear: (news: News, worker: Worker) => void): Worker {
  const worker = new Worker(script, { type: 'module' });
  worker.onmessage = ({ data }: MessageEvent<News>): void => hear(data, worker);
  worker.onerror = ({ message }): void =>
    hear({ type: 'failed', complaint: { message: message || 'a worker could not start' } }, worker);
  worker.postMessage(order);
  return worker;
}

function complain(complaint: Complaint | undefined): void {
  const text = complaint ? `${complaint.line ? `Line ${complaint.line}: ` : ''}${complaint.message}` : '';
  if (text === '' && places.complaint.textContent === '') return;
  places.complaint.textContent = text;
  editor.mark(complaint);
}

function stopChecking(): void {
  clearTimeout(checking);
  checker?.terminate();
}

function noteEdit(): void {
  const { text } = editor;
  drafts.edit(picked(), text);
  stopChecking();
  if (text === live?.text) return void queueMicrotask(() => complain(undefined));
  checking = setTimeout(() => {
    if (writeIntoEdits()) return;
    checker = spawn({ type: 'check', text, tables: picked().tables }, (news, worker) => {
      worker.terminate();
      if (news.type === 'checked') complain(news.complaint);
    });
  }, CHECK_AFTER_MS);
}

function apply(): void {
  writeIntoEdits();
  start(editor.text, editor.text === warnedOf ? undefined : live?.unmet);
}

/** A scenario with a fault leaves the last good one running. So does one with an unmet constraint that is not `tolerated`. */
function start(text: string, tolerated?: readonly string[]): void {
  starting?.terminate();
  if (text === editor.text) stopChecking();
  const startsPaused = isPaused;
  let marked = '';
  starting = spawn(
    { type: 'start', text, tables: picked().tables, isPaused, pace: pace(), tolerated },
    (news, worker) => {
      if (news.type === 'started') return show(worker, news, text, startsPaused);
      if (worker !== live?.worker) return news.type === 'failed' ? refuse(worker, news.complaint, text) : undefined;
      if (news.type === 'problem') places.problem.textContent = `The loop reports: ${news.problem}.`;
      if (news.type === 'failed') places.problem.textContent = `The run has ended: ${news.complaint.message}.`;
      if (news.type === 'slid') noteSlide(live, news);
      if (news.type === 'slid' && news.isFinal) for (const work of unanswered.shift() ?? []) work();
      if (news.type !== 'sample') return;
      live.view.add(news.sample);
      if ((news.unmet?.message ?? '') === marked || live.text !== editor.text) return;
      marked = news.unmet?.message ?? '';
      complain(news.unmet);
    },
  );
}

function refuse(worker: Worker, complaint: Complaint | Unmet, text: string): void {
  worker.terminate();
  warnedOf = 'names' in complaint ? text : undefined;
  complain({
    ...complaint,
    message: complaint.message + (warnedOf ? '. The last run goes on; apply again to run this all the same' : ''),
  });
  if (complaint.line) editor.goTo(complaint.line);
}

function stop(): void {
  live?.worker.terminate();
  live?.view.close();
  [live, unanswered.length] = [undefined, 0];
  for (const place of [places.scene, places.charts, places.facts, places.sliders, places.problem])
    place.replaceChildren();
}

function show(
  worker: Worker,
  { layout, unmet, remark = '' }: { layout: Layout; unmet?: Unmet; remark?: string },
  text: string,
  startsPaused: boolean,
): void {
  stop();
  const place = mountSliders(places.sliders, layout.sliders, (slider, value, isFinal) => {
    if (isFinal) unanswered.push([]);
    send({ type: 'slide', slider, value, isFinal });
  });
  const values = layout.sliders.map(({ value }) => value);
  [starting, live] = [
    undefined,
    { worker, view: new LiveView(layout, places), text, place, values, unmet: unmet?.names ?? [] },
  ];
  live.view.compareWith(drafts.kept.pinned);
  // The clock may have been paused or resumed while the loop was being built.
  if (isPaused !== startsPaused) send({ type: isPaused ? 'step' : 'resume' });
  remarkOn(remark);
  if (text !== editor.text) return;
  unwritten = [];
  complain(undefined);
}

function remarkOn(remark: string = ''): void {
  places.remark.textContent = drafts.isBehind(picked())
    ? 'The file has changed on the disk. Revert takes it in place of your edits.'
    : remark;
}

/** Only a value that the loop has taken is written down. */
function noteSlide(own: Live, { slider, value, isFinal, refusal }: Extract<News, { type: 'slid' }>): void {
  const { sliders } = own.view.layout;
  const { paths, vector, label } = sliders[slider];
  places.problem.textContent = refusal
    ? `The ${label} stays at ${own.values[slider]}, since ${value} was refused: ${refusal}.`
    : '';
  if (!refusal) own.values[slider] = value;
  if (!isFinal) return;
  if (refusal || paths.length === 0) own.place(slider, own.values[slider]);
  const written = vector ? own.values.filter((_, i) => sliders[i].vector === vector) : own.values[slider];
  if (refusal && own.values[slider] === sliders[slider].value) return;
  const [changes, isApplied] = [paths.map((path): Change => [path, written]), own.text === editor.text];
  own.text = withValues(own.text, changes);
  if (isApplied) return editor.change(own.text);
  unwritten.push(...changes);
  writeIntoEdits();
}

/** Returns whether the editor's text changed. */
function writeIntoEdits(): boolean {
  const [before, running] = [editor.text, live?.text ?? ''];
  const text = unwritten.reduce<string | undefined>(
    (edited, change) => edited && rebased(change, running, edited),
    before,
  );
  if (text === undefined) return false;
  unwritten = [];
  if (text !== before) editor.change(text);
  return text !== before;
}

function setPaused(paused: boolean): void {
  isPaused = paused;
  buttons.pause.textContent = paused ? 'Resume' : 'Pause';
}

function pin(run: PinnedRun | undefined): void {
  drafts.keep({ pinned: run });
  live?.view.compareWith(run);
  buttons.pin.textContent = run ? 'Unpin the run' : 'Pin this run';
}

function open(): void {
  unwritten = [];
  editor.open(drafts.textOf(picked()));
  remarkOn();
  start(editor.text);
}

/** The run before is stopped at once, so that the picker never names another scenario than the one that runs. */
function pick(): void {
  drafts.keep({ picked: picked().name });
  stop();
  pin(undefined);
  open();
}

function revert(): void {
  drafts.edit(picked(), picked().text);
  open();
}

async function followFile(): Promise<void> {
  if ((await get('revision.json')) === served.revision) return;
  const [fresh, before] = [await list(), served];
  if (fresh.scenarios[0].name !== before.scenarios[0].name) return location.reload();
  const isUnedited = editor.text === picked().text;
  served = fresh;
  if (picker.selectedIndex !== 0) return;
  if (isUnedited || editor.text === picked().text) return revert();
  remarkOn();
  if (picked().text === before.scenarios[0].text && live) start(live.text);
}

function download(): void {
  writeIntoEdits();
  const href = URL.createObjectURL(new Blob([editor.text], { type: 'application/yaml' }));
  element('a', { href, download: `${picked().name.replace(/\.(ya?ml|json)$/i, '')}.yaml` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

picker.append(
  ...served.scenarios.map(({ name }) => element('option', { selected: name === drafts.kept.picked }, name)),
);
picker.onchange = pick;
pacer.value = drafts.kept.pace ?? '';
pacer.onchange = (): void => {
  drafts.keep({ pace: pacer.value });
  if (live) unanswered.push([]);
  send({ type: 'pace', pace: pace() });
};
buttons.pause.onclick = (): void => (setPaused(!isPaused), send({ type: isPaused ? 'pause' : 'resume' }));
buttons.step.onclick = (): void => (setPaused(true), send({ type: 'step' }));
buttons.reset.onclick = settled(() => start(live?.text ?? editor.text));
buttons.pin.onclick = (): void => pin(drafts.kept.pinned ? undefined : live?.view.copy());
buttons.kick.onclick = (): void => send({ type: 'kick' });
buttons.stall.onclick = (): void => send({ type: 'stall' });
buttons.apply.onclick = settled(apply);
buttons.revert.onclick = revert;
buttons.download.onclick = settled(download);
pin(drafts.kept.pinned);
open();
// Without its server the page goes on as it is.
setInterval(() => void followFile().catch(() => undefined), LOOK_AT_FILE_MS);
addEventListener('beforeprint', () => live?.view.draw(true));
requestAnimationFrame(function frame() {
  live?.view.draw();
  requestAnimationFrame(frame);
});

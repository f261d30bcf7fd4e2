import { withValues } from '../../files/scenario-edit.js';
import type { Complaint, Layout, News, Order } from '../live/messages.js';
import { element } from './dom.js';
import { Editor } from './editor.js';
import { LiveView, type PinnedRun } from './live-view.js';
import { buttons, picker, places } from './playground-layout.js';
import { mountSliders } from './sliders.js';

/** The text is checked once typing has rested for this long. */
const CHECK_AFTER_MS = 600;

const [texts, script] = await Promise.all([
  fetch('scenarios.json').then((response) => response.json() as Promise<{ name: string; text: string }[]>),
  // Fetched once, so that the page goes on working without its server.
  fetch('playground-worker.js').then(async (response) => URL.createObjectURL(await response.blob())),
]);
const editor = new Editor(places.editor, noteEdit, () => start(editor.text));

/** The loop on the screen, with its scenario's text as the sliders have left it. */
let live: { worker: Worker; view: LiveView; text: string } | undefined;
let starting: Worker | undefined;
let checking: ReturnType<typeof setTimeout> | undefined;
let checker: Worker | undefined;
let pinned: PinnedRun | undefined;
let isPaused = false;
let picked = 0;

const send = (order: Order): void => live?.worker.postMessage(order);

function spawn(order: Order, hear: (news: News, worker: Worker) => void): Worker {
  const worker = new Worker(script, { type: 'module' });
  worker.onmessage = ({ data }: MessageEvent<News>): void => hear(data, worker);
  worker.onerror = ({ message }): void =>
    hear({ type: 'failed', complaint: { message: message || 'a worker could not start' } }, worker);
  worker.postMessage(order);
  return worker;
}

function complain(complaint: Complaint | undefined): void {
  places.complaint.textContent = complaint
    ? `${complaint.line ? `Line ${complaint.line}: ` : ''}${complaint.message}`
    : '';
  editor.mark(complaint);
}

function stopChecking(): void {
  clearTimeout(checking);
  checker?.terminate();
}

function noteEdit(): void {
  const text = (texts[picked].text = editor.text);
  stopChecking();
  if (text === live?.text) return void queueMicrotask(() => complain(undefined));
  checking = setTimeout(() => {
    checker = spawn({ type: 'check', text }, (news, worker) => {
      worker.terminate();
      if (news.type === 'checked') complain(news.complaint);
    });
  }, CHECK_AFTER_MS);
}

/** A scenario with a fault leaves the last good one running. */
function start(text: string): void {
  starting?.terminate();
  if (text === editor.text) stopChecking();
  const startsPaused = isPaused;
  starting = spawn({ type: 'start', text, isPaused }, (news, worker) => {
    const isLive = worker === live?.worker;
    if (news.type === 'started') show(worker, news.layout, text, startsPaused);
    else if (news.type === 'sample' && isLive) live?.view.add(news.sample);
    else if (news.type === 'problem' && isLive) places.problem.textContent = `The loop reports: ${news.problem}.`;
    else if (news.type === 'failed' && isLive)
      places.problem.textContent = `The run has ended: ${news.complaint.message}.`;
    else if (news.type === 'failed') {
      worker.terminate();
      complain(news.complaint);
      if (news.complaint.line) editor.goTo(news.complaint.line);
    }
  });
}

function show(worker: Worker, layout: Layout, text: string, startsPaused: boolean): void {
  live?.worker.terminate();
  live?.view.close();
  [starting, live] = [undefined, { worker, view: new LiveView(layout, places), text }];
  live.view.compareWith(pinned);
  // The clock may have been paused or resumed while the loop was being built.
  if (isPaused !== startsPaused) send({ type: isPaused ? 'step' : 'resume' });
  places.problem.textContent = '';
  if (text === editor.text) complain(undefined);
  const values = layout.sliders.map(({ value }) => value);
  mountSliders(places.sliders, layout.sliders, (slider, value, isFinal) => {
    places.problem.textContent = '';
    send({ type: 'slide', slider, value });
    values[slider] = value;
    const { paths, vector } = layout.sliders[slider];
    const written = vector ? values.filter((_, i) => layout.sliders[i].vector === vector) : value;
    if (isFinal) writeDown(paths.map((path) => [path, written] as const));
  });
}

/** Edits that have not been applied are left alone. */
function writeDown(changes: Parameters<typeof withValues>[1]): void {
  if (!live) return;
  const isApplied = live.text === editor.text;
  live.text = withValues(live.text, changes);
  if (isApplied) editor.change(live.text);
}

function setPaused(paused: boolean): void {
  isPaused = paused;
  buttons.pause.textContent = paused ? 'Resume' : 'Pause';
}

function pin(run: PinnedRun | undefined): void {
  live?.view.compareWith((pinned = run));
  buttons.pin.textContent = run ? 'Unpin the run' : 'Pin this run';
}

function pick(): void {
  editor.open(texts[(picked = picker.selectedIndex)].text);
  pin(undefined);
  start(editor.text);
}

function download(): void {
  const href = URL.createObjectURL(new Blob([editor.text], { type: 'application/yaml' }));
  element('a', { href, download: `${texts[picked].name.replace(/\.(ya?ml|json)$/i, '')}.yaml` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

picker.append(...texts.map(({ name }) => element('option', {}, name)));
picker.onchange = pick;
buttons.pause.onclick = (): void => (setPaused(!isPaused), send({ type: isPaused ? 'pause' : 'resume' }));
buttons.step.onclick = (): void => (setPaused(true), send({ type: 'step' }));
buttons.reset.onclick = (): void => start(live?.text ?? editor.text);
buttons.pin.onclick = (): void => pin(pinned ? undefined : live?.view.copy());
buttons.kick.onclick = (): void => send({ type: 'kick' });
buttons.stall.onclick = (): void => send({ type: 'stall' });
buttons.apply.onclick = (): void => start(editor.text);
buttons.download.onclick = download;
pick();
requestAnimationFrame(function frame() {
  live?.view.draw();
  requestAnimationFrame(frame);
});

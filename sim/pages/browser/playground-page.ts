import { InputError } from '../../../src/index.js';
import { messageOf } from '../../../src/runtime/solver-protocol.js';
import { scenarioSchema } from '../../../src/scenario/schema.js';
import { type ParsedText, parseScenarioText, TextError, validateTyped } from '../../files/scenario-text.js';
import { solveFirstProblem } from '../../scenario/first-problem.js';
import { referencesOf } from '../../scenario/references.js';
import { inScenarioTerms } from '../../scenario/scenario-controller.js';
import { element } from './dom.js';
import { LiveRun } from './live-run.js';
import { showLive } from './live-view.js';

const LINE_HEIGHT = 16;

const texts = (await (await fetch('scenarios.json')).json()) as { name: string; text: string }[];
const picker = element('select', { ariaLabel: 'plant' }, ...texts.map(({ name }) => element('option', {}, name)));
const editor = element('textarea', { ariaLabel: 'scenario', spellcheck: false });
const complaint = element('p', { role: 'alert' });
const places = { scene: element('div'), controls: element('div'), charts: element('div', { className: 'grid' }) };
document.body.append(
  element('h1', {}, 'anytime-mpc playground'),
  element(
    'p',
    {},
    picker,
    element('span', { className: 'hint' }, 'Blue is what happened, and orange what the controller predicts.'),
  ),
  element('div', { className: 'columns' }, places.scene, places.controls),
  places.charts,
  element('h2', {}, 'Scenario'),
  element('button', { onclick: () => start() }, 'Apply and restart'),
  element('span', { className: 'hint' }, 'or Ctrl+Enter. Edits stay in this page, and are not saved to any file.'),
  complaint,
  editor,
);

let run: LiveRun | undefined;
let redraw = (): void => undefined;
let edited = 0;

/** Selects the line at fault. */
function complain(error: unknown, parsed: ParsedText | undefined): void {
  const line =
    error instanceof TextError
      ? error.line
      : error instanceof InputError && error.path.length > 0
        ? parsed?.lineOf(error.path)
        : undefined;
  complaint.textContent = `${line ? `Line ${line}: ` : ''}${messageOf(error)}`;
  editor.ariaInvalid = 'true';
  complaint.scrollIntoView({ block: 'nearest' });
  if (!line) return;
  const lines = editor.value.split('\n');
  const end = lines.slice(0, line).join('\n').length;
  editor.focus();
  editor.setSelectionRange(end - lines[line - 1].length, end);
  editor.scrollTop = (line - 4) * LINE_HEIGHT;
}

/** A scenario with a fault leaves the last good one running. */
async function start(): Promise<void> {
  let parsed: ParsedText | undefined;
  try {
    parsed = parseScenarioText(editor.value);
    const scenario = validateTyped(scenarioSchema, parsed.data);
    const references = await referencesOf(scenario);
    await solveFirstProblem({ ...scenario, controller: { ...scenario.controller, maxIterations: 0 } }, references, {
      warmUp: false,
    });
    [complaint.textContent, editor.ariaInvalid] = ['', 'false'];
    const onError = (error: unknown): void =>
      void inScenarioTerms(() => Promise.reject(error)).catch((placed: unknown) => complain(placed, parsed));
    const next = await inScenarioTerms(async () => new LiveRun(scenario, references, onError));
    run?.stop();
    redraw = showLive((run = next), places);
  } catch (error) {
    complain(error, parsed);
  }
}

function pick(): Promise<void> {
  editor.value = texts[(edited = picker.selectedIndex)].text;
  return start();
}

picker.onchange = pick;
editor.oninput = (): string => (texts[edited].text = editor.value);
editor.onkeydown = ({ key, ctrlKey, metaKey }): void => void (key === 'Enter' && (ctrlKey || metaKey) && start());
await pick();
requestAnimationFrame(function frame() {
  redraw();
  requestAnimationFrame(frame);
});

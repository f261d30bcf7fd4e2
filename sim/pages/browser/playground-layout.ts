/** The playground's elements, with nothing yet behind them. */
import { colourKey } from './colour-key.js';
import { element, hint } from './dom.js';

const button = (text: string, title: string): HTMLButtonElement => element('button', { title }, text);

export const picker = element('select', { ariaLabel: 'plant', autocomplete: 'off' });
const PACES = [
  ['', 'usual pace'],
  ['real', 'real time'],
  ...[1000, 250, 50, 20].map((ms) => [String(ms), `${ms} ms a sample`]),
];
export const pacer = element(
  'select',
  { ariaLabel: 'pace', autocomplete: 'off' },
  ...PACES.map(([value, text]) => element('option', { value }, text)),
);
export const buttons = {
  pause: button('Pause', 'Stop the clock, or let it run again'),
  step: button('Step', 'Go on for one sample'),
  reset: button('Reset', 'Start again, with the sliders where they are'),
  pin: button('Pin this run', 'Keep this run on the charts, to compare the next one with'),
  kick: button('Kick the plant', 'Add a random amount to each state'),
  stall: button('Stall the solver', 'Block the solver for several samples'),
  apply: button('Apply and restart', 'Ctrl+Enter in the editor'),
  revert: button('Revert', 'Drop your edits, and take the scenario as it is on the disk or built in'),
  download: button('Download', 'Save the scenario as it is in the editor'),
};
export const places = {
  scene: element('div'),
  charts: element('div'),
  facts: element('dl', { id: 'facts' }),
  sliders: element('div', { className: 'sliders' }),
  editor: element('div', { className: 'editor' }),
  /** What is wrong with the text, and what the running loop has to say. */
  complaint: element('p', { role: 'alert' }),
  remark: element('p', { id: 'remark', className: 'hint' }),
  problem: element('p', { role: 'status' }),
};

const toolbar = (...children: HTMLElement[]): HTMLElement => element('div', { className: 'toolbar' }, ...children);
const { pause, step, reset, pin, kick, stall, apply, revert, download } = buttons;

document.body.append(
  element('h1', {}, 'anytime-mpc playground'),
  element('header', {}, toolbar(picker, pacer, pause, step, reset, pin, kick, stall), places.problem),
  element(
    'main',
    { className: 'playground' },
    element(
      'div',
      { className: 'top' },
      places.scene,
      element('section', {}, element('h2', {}, 'The loop'), places.facts),
    ),
    element(
      'div',
      { className: 'signals' },
      places.charts,
      colourKey(['forecast', 'fan', 'pinned', 'suboptimal', 'relaxed', 'fallback', 'skipped']),
    ),
    element(
      'aside',
      {},
      places.sliders,
      element(
        'section',
        {},
        element('h2', {}, 'Scenario'),
        toolbar(apply, download, revert),
        places.remark,
        places.complaint,
        places.editor,
        hint(
          'The sliders write their values here. This browser keeps your edits, and no file changes until you download it.',
        ),
      ),
    ),
  ),
);

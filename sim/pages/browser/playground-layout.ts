/** The playground's elements, with nothing yet behind them. */
import { colourKey } from './colour-key.js';
import { element, hint } from './dom.js';

const button = (text: string, title: string): HTMLButtonElement => element('button', { title }, text);

export const picker = element('select', { ariaLabel: 'plant' });
export const buttons = {
  pause: button('Pause', 'Stop the clock, or let it run again'),
  step: button('Step', 'Go on for one sample'),
  reset: button('Reset', 'Start again, with the sliders where they are'),
  pin: button('Pin this run', 'Keep this run on the charts, to compare the next one with'),
  kick: button('Kick the plant', 'Add a random amount to each state'),
  stall: button('Stall the solver', 'Block the solver for several samples'),
  apply: button('Apply and restart', 'Ctrl+Enter in the editor'),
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
  problem: element('p', { role: 'status' }),
};

const toolbar = (...children: HTMLElement[]): HTMLElement => element('div', { className: 'toolbar' }, ...children);
const { pause, step, reset, pin, kick, stall, apply, download } = buttons;

document.body.append(
  element('h1', {}, 'anytime-mpc playground'),
  element('header', {}, toolbar(picker, pause, step, reset, pin, kick, stall), places.problem),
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
      colourKey(['forecast', 'fan', 'pinned', 'suboptimal', 'relaxed', 'fallback']),
    ),
    element(
      'aside',
      {},
      places.sliders,
      element(
        'section',
        {},
        element('h2', {}, 'Scenario'),
        toolbar(apply, download),
        places.complaint,
        places.editor,
        hint('The sliders write their values here. Nothing is saved until you download it.'),
      ),
    ),
  ),
);

/** The script of the operator's page. It polls, since a browser allows only six open streams to one server. */
import type { Overview } from '../../../src/service/web/board.js';
import { counted, short } from '../../../src/format.js';
import type { Verdict } from '../chart-data.js';
import type { Present, Update } from '../operator-data.js';
import { colourKey } from './colour-key.js';
import { element, section, showFacts, verdictOf } from './dom.js';
import { OperatorCards, showChip } from './operator-cards.js';
import { Changes } from './operator-changes.js';

const POLL_MS = 500;
/** With no answer for this long, the service is lost. */
const LOST_MS = 2500;
const DONE_MS = 10_000;

const [title, banner, chips] = [
  element('h1', {}, 'anytime-mpc'),
  element('div', { ariaLive: 'polite' }),
  element('div', { className: 'toolbar' }),
];
const [alarms, signals, main] = [element('ul', { id: 'alarms' }), element('div'), element('main')];
const [facts, entries] = [element('dl'), element('ul', { id: 'events' })];
document.body.className = 'operator';
document.body.append(title, element('header', {}, banner), main);
main.append(chips, alarms, signals, colourKey(['forecast', 'suboptimal', 'relaxed', 'fallback', 'manual', 'offScale']));
section(main, 'Deadlines', '').append(facts);
section(main, 'Events', '').append(entries);

let done = { words: '', until: 0 };
const changes = new Changes(document.body, (words) => (done = { words, until: Date.now() + DONE_MS }));
let cards: OperatorCards | undefined;
let known = { epoch: '', count: 0 };
let heardAt = Date.now();

const sentence = (text: string): string => `${text}.`;
const clockTime = (timestamp: number): string =>
  new Date(timestamp).toLocaleString('sv', { timeZone: cards?.layout.timeZone });

/** Unchanged text is left alone, so that it can be selected and is not read out again. */
function replace(place: HTMLElement, ...children: HTMLElement[]): void {
  if (place.innerHTML !== children.map(({ outerHTML }) => outerHTML).join('')) place.replaceChildren(...children);
}

function verdictOn({ faults, alarms, isShadow, local }: Overview, present: Present | null): Verdict {
  const status =
    present && present.status !== 'optimal'
      ? [sentence(`The last command is ${present.status}: ${present.reason}`)]
      : [];
  const shadow = isShadow ? ['In the shadow: nothing is written to the plant.'] : [];
  const changed = Date.now() < done.until ? [`Done, from the next sample on: ${done.words}.`] : [];
  const isInTrouble = present?.status === 'fallback' || present?.status === 'relaxed';
  const troubles = [
    ...(alarms.length > 0 ? [sentence(counted(alarms.length, 'alarm'))] : []),
    ...(faults.length > 0 ? [sentence(`Fault: ${faults[0]}`)] : []),
  ];
  const byHand = new Set([...local, ...Object.keys(present?.modes ?? {})]);
  const isBad = troubles.length > 0 || isInTrouble;
  const cautions = [
    ...shadow,
    ...(isBad || present?.status === 'manual' ? status : []),
    ...(byHand.size > 0 ? [`Out of automatic control: ${[...byHand].join(', ')}.`] : []),
  ];
  const level = isBad ? 'bad' : cautions.length > 0 ? 'warning' : 'good';
  return { level, sentences: [...troubles, ...(level === 'good' ? ['In control.'] : cautions), ...changed] };
}

function show({ overview, layout, samples, present }: Update): void {
  const { deadlines, timing } = overview.report;
  if (layout) {
    cards?.close();
    cards = new OperatorCards(signals, layout, overview.takesChanges ? changes : undefined);
    document.title = title.textContent = layout.name;
  }
  known = overview;
  signals.hidden = !present;
  for (const sample of samples) cards?.add(sample);
  if (present) cards?.draw(present, overview);
  replace(banner, verdictOf(verdictOn(overview, present)));
  replace(
    chips,
    ...overview.connections.map(({ name, isUp }) =>
      showChip(element('span'), `${name} ${isUp ? 'connected' : 'down'}`, isUp ? '' : 'bad'),
    ),
    showChip(
      element('span'),
      `${deadlines.misses} of ${counted(deadlines.samples, 'deadline')} missed`,
      deadlines.misses > 0 ? 'warning' : '',
    ),
    showChip(element('span'), overview.takesChanges ? '' : 'read only', 'warning'),
  );
  replace(
    alarms,
    ...overview.alarms.map(({ code, message }) =>
      element('li', { className: 'verdict bad' }, element('strong', {}, code), ` ${message}`),
    ),
  );
  showFacts(facts, [
    ['sample time', `${short((cards?.layout.sampleMs ?? 0) / 1000)} s`],
    [
      'missed',
      [deadlines.misses, ...Object.entries(deadlines.causes).map(([cause, count]) => `${count} ${cause}`)].join(', '),
    ],
    ['late or skipped', String(deadlines.late)],
    ['longest solve', `${short(timing.solveMs.max, 3)} ms`],
    ['longest wait', `${short(timing.latencyMs.max, 3)} ms from an instant to its command`],
  ]);
  replace(
    entries,
    ...overview.entries.map(({ timestamp, text }) =>
      element('li', {}, element('time', {}, clockTime(timestamp)), text),
    ),
  );
}

function checkContact(): void {
  const isLost = Date.now() > heardAt + LOST_MS;
  document.body.classList.toggle('lost', isLost);
  main.inert = isLost;
  const sentences = [
    'This page has lost the service.',
    `What it shows is from ${clockTime(heardAt)}, and the plant may not be under control.`,
  ];
  if (isLost) replace(banner, verdictOf({ level: 'bad', sentences }));
}

async function poll(): Promise<void> {
  try {
    const response = await fetch(`api/page?epoch=${known.epoch}&has=${known.count}`, {
      signal: AbortSignal.timeout(2 * LOST_MS),
    });
    if (!response.ok) return;
    show((await response.json()) as Update);
    heardAt = Date.now();
  } catch (error) {
    console.warn(error);
  } finally {
    checkContact();
    setTimeout(() => void poll(), POLL_MS);
  }
}

// A phone that wakes must not show old values as present ones while it waits for an answer.
document.addEventListener('visibilitychange', checkContact);
setInterval(checkContact, POLL_MS);
void poll();

import { ownValue } from '../../../src/scenario/named-values.js';
import type { Overview } from '../../../src/service/web/board.js';
import { short } from '../../../src/format.js';
import { addMark, addValues, dropOldest } from '../add-sample.js';
import type { Chart } from '../chart-data.js';
import type { OperatorLayout, PastSample, Present } from '../operator-data.js';
import { withUnit } from './charts.js';
import { element, section } from './dom.js';
import { type Changes, numberForm } from './operator-changes.js';
import { GROUPS, SignalChart, type Timeline } from './signal-chart.js';
import { TimeScale } from './time-scale.js';

const KEPT_SAMPLES = 600;
const LEAST_SHOWN_SAMPLES = 30;
/** The past takes at most so many times the plan's width, so that the plan can be made out. */
const MOST_HORIZONS = 6;
const DIGITS = 5;

type Show = (present: Present, overview: Overview) => void;

export function showChip(chip: HTMLElement, text: string, level: string = ''): HTMLElement {
  return Object.assign(chip, { textContent: text, className: `chip ${level}`, hidden: text === '' });
}

/** A card for each signal: its value now, its chart, and what an operator can do to it. */
export class OperatorCards {
  private readonly timeline: Timeline;
  private readonly charts: SignalChart[] = [];
  private readonly shows: Show[] = [];

  constructor(
    place: HTMLElement,
    readonly layout: OperatorLayout,
    private readonly changes: Changes | undefined,
  ) {
    const scale = new TimeScale({ unit: 's', dates: { start: 0, unitMs: 1000, timeZone: layout.timeZone } });
    this.timeline = { scale, time: [], marks: [], fitsForecast: true };
    place.replaceChildren();
    const targets = Object.values(layout.setpoints);
    const parameters = layout.parameters.filter((name) => !targets.includes(name));
    for (const [group, heading] of Object.entries(GROUPS)) {
      if (group === 'others' && parameters.length > 0)
        section(place, 'Parameters').append(...parameters.map((name) => this.parameterCard(name)));
      const own = layout.charts.filter((chart) => chart.group === group);
      if (own.length === 0) continue;
      const grid = section(place, heading);
      // All the cards must be there before a chart measures its width.
      const cards = own.map(() => grid.appendChild(element('div', { className: 'card' })));
      own.forEach((chart, i) => this.fill(cards[i], chart));
    }
  }

  add({ time, values, mark }: PastSample): void {
    const [{ time: times, marks }, { charts, sampleMs }] = [this.timeline, this.layout];
    // After the clock was set back, the older samples would lie in the future.
    while (times.length >= KEPT_SAMPLES || times[times.length - 1] >= time) dropOldest(times, marks, charts);
    // A line across samples that the page has missed would be made up.
    if (time - times[times.length - 1] > 2.5 * (sampleMs / 1000)) {
      times.push(time - sampleMs / 1000);
      addValues(
        charts,
        values.map((lines) => lines.map(() => null)),
      );
    }
    times.push(time);
    addValues(charts, values);
    if (mark) addMark(marks, mark, time, sampleMs / 1000);
  }

  draw(present: Present, overview: Overview): void {
    const { timeline, layout } = this;
    const now = timeline.time[timeline.time.length - 1];
    timeline.forecast = present.forecast;
    const [end, sampleTime] = [Math.max(present.forecast?.time.at(-1) ?? now, now), layout.sampleMs / 1000];
    const horizon = (present.forecast?.time.at(-1) ?? Infinity) - (present.forecast?.time[0] ?? 0);
    const past = Math.max(Math.min(now - timeline.time[0], MOST_HORIZONS * horizon), LEAST_SHOWN_SAMPLES * sampleTime);
    for (const chart of this.charts) chart.refresh(now - past, end);
    for (const show of this.shows) show(present, overview);
  }

  close(): void {
    for (const { plot } of this.charts) plot.destroy();
  }

  private fill(card: HTMLElement, chart: Chart): void {
    const { name, unit, kind, lines } = chart;
    const [now, aims, mode] = [
      element('span', { className: 'now' }),
      element('span', { className: 'hint' }),
      element('span'),
    ];
    card.ariaLabel = name;
    card.append(element('div', { className: 'toolbar' }, element('h3', {}, withUnit(name, unit)), now, mode, aims));
    this.charts.push(new SignalChart(card, chart, this.timeline));
    const controls =
      this.changes &&
      (kind === 'input' ? this.inputControls(name, this.changes) : this.outputControls(name, this.changes));
    if (controls) card.append(controls);
    this.shows.push(({ modes = {}, status }, { local, alarms, isShadow, isWaiting }) => {
      const last = lines.map(({ values }) => values.at(-1) ?? null);
      const reading = lines.findIndex(({ role }) => role === 'reading');
      const hasFailed = alarms.some((alarm) => alarm.name === name && alarm.code === 'write-failed');
      const isUnread = alarms.some((alarm) => alarm.name === name && alarm.code.endsWith('-missing'));
      // What the sensor says comes first, since the estimate can be wrong.
      const value = kind === 'input' ? last[0] : (last[reading] ?? last[0]);
      now.textContent = value === null ? '–' : short(value, DIGITS);
      aims.textContent = lines
        .flatMap(({ role, label }, i) =>
          i > 0 && (role !== 'reading' || kind === 'input') && last[i] !== null
            ? `${label} ${short(last[i], DIGITS)}`
            : [],
        )
        .join(', ');
      const own = ownValue(modes, name);
      const isEstimate = reading >= 0 && lines[reading].values.slice(-3).every((past) => past === null);
      if (kind !== 'input')
        showChip(
          mode,
          own === 'off' ? 'off' : isUnread ? 'no reading' : isEstimate ? 'estimated' : '',
          isUnread ? 'bad' : 'warning',
        );
      else if (hasFailed) showChip(mode, 'not written', 'bad');
      else if (local.includes(name)) showChip(mode, 'manual at the plant', 'warning');
      else if (isShadow || isWaiting) showChip(mode, 'proposed only', 'warning');
      else if (status === 'manual') showChip(mode, 'manual', 'warning');
      else
        showChip(
          mode,
          own === undefined ? 'auto' : `held at ${short(Number(own), DIGITS)}`,
          own === undefined ? '' : 'warning',
        );
    });
  }

  private inputControls(name: string, changes: Changes): HTMLElement {
    const auto = element('button', { type: 'button' }, 'Auto');
    this.shows.push(({ modes = {}, status }, { local }) => {
      const isManual = status === 'manual';
      auto.disabled = (!isManual && !Object.hasOwn(modes, name)) || local.includes(name);
      auto.onclick = () =>
        isManual
          ? changes.ask('give all inputs back to the controller', { manual: null })
          : changes.ask(`give ${name} back to the controller`, { modes: { [name]: 'auto' } });
    });
    return numberForm(
      `value of ${name}`,
      'Hold',
      (value) => changes.ask(`hold ${name} at ${value}`, { modes: { [name]: value } }),
      auto,
    );
  }

  private outputControls(name: string, changes: Changes): HTMLElement | undefined {
    const { setpoints, switchable } = this.layout;
    const toggle = element('button', { type: 'button', hidden: !switchable.includes(name) });
    let target = NaN;
    this.shows.push(({ modes = {}, parameters }) => {
      const mode = ownValue(modes, name) === 'off' ? 'on' : 'off';
      target = parameters[ownValue(setpoints, name) ?? ''];
      toggle.textContent = `Switch ${mode}`;
      toggle.onclick = () =>
        changes.ask(
          mode === 'off'
            ? `take ${name} out of service, with its target and its limits`
            : `take ${name} back into service`,
          { modes: { [name]: mode } },
        );
    });
    if (!Object.hasOwn(setpoints, name)) return toggle;
    const ask = (value: number): void =>
      changes.ask(`change the setpoint of ${name} from ${short(target, 7)} to ${value}`, {
        setpoints: { [name]: value },
      });
    return numberForm(`setpoint of ${name}`, 'Set', ask, toggle);
  }

  private parameterCard(name: string): HTMLElement {
    const { changes, layout } = this;
    const now = element('span', { className: 'now' });
    this.shows.push(({ parameters }) => (now.textContent = short(parameters[name], 7)));
    const heading = element(
      'div',
      { className: 'toolbar' },
      element('h3', {}, withUnit(name, ownValue(layout.units, name))),
      now,
    );
    const form =
      changes &&
      numberForm(`value of ${name}`, 'Set', (value) =>
        changes.ask(`change ${name} from ${now.textContent} to ${value}`, { parameters: { [name]: value } }),
      );
    return element('div', { className: 'card', ariaLabel: name }, heading, form ?? '');
  }
}

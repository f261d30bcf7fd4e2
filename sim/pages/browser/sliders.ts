import type { Slider } from '../live/messages.js';
import { withUnit } from './charts.js';
import { element } from './dom.js';

const STEPS = 120;
/** Groups are open from the start while they hold no more sliders than these. */
const MOST_OPEN = 14;

/** `isFinal` is false while the handle is still being dragged. */
type OnSlide = (slider: number, value: number, isFinal: boolean) => void;

const textOf = (value: number): string => (Math.abs(value) >= 1e6 ? value.toExponential() : String(value));

/** A handle, and a field that takes values beyond its ends too. */
function rowOf(
  { label, unit, value, range, isLogarithmic }: Slider,
  onSlide: (value: number, isFinal: boolean) => void,
): { row: HTMLElement; place(value: number): void } {
  const [low, high] = isLogarithmic ? range.map(Math.log) : range;
  const valueAt = (step: number): number => {
    const exact = low + ((high - low) * step) / STEPS;
    if (isLogarithmic) return Number(Math.exp(exact).toPrecision(2));
    const grain = 10 ** Math.floor(Math.log10((high - low) / STEPS));
    return step === STEPS / 2 ? value : Number((Math.round(exact / grain) * grain).toPrecision(12));
  };
  const handle = element('input', { type: 'range', max: String(STEPS), ariaLabel: label });
  const field = element('input', { type: 'number', step: 'any', ariaLabel: `${label}, as a number` });
  if (isLogarithmic) field.min = '0';
  const place = (shown: number): void => {
    const step = (STEPS * ((isLogarithmic ? Math.log(shown) : shown) - low)) / (high - low);
    handle.valueAsNumber = Math.min(Math.max(step, 0), STEPS);
    handle.ariaValueText = field.value = textOf(shown);
  };
  place(value);
  handle.oninput = (): void => {
    handle.ariaValueText = field.value = textOf(valueAt(handle.valueAsNumber));
    onSlide(field.valueAsNumber, false);
  };
  handle.onchange = (): void => onSlide(field.valueAsNumber, true);
  field.onchange = (): void => {
    if (!Number.isFinite(field.valueAsNumber) || !field.reportValidity()) return;
    place(field.valueAsNumber);
    onSlide(field.valueAsNumber, true);
  };
  return {
    row: element('div', { className: 'slider' }, element('span', {}, withUnit(label, unit)), handle, field),
    place,
  };
}

/** Returns how to put a slider at a value. */
export function mountSliders(
  parent: HTMLElement,
  sliders: Slider[],
  onSlide: OnSlide,
): (slider: number, value: number) => void {
  const mounted = sliders.map((slider, i) => rowOf(slider, (...moved) => onSlide(i, ...moved)));
  let room = MOST_OPEN;
  const groups = (['Setpoints', 'Weights', 'Parameters', 'Solver'] as const).flatMap((group) => {
    const rows = mounted.flatMap(({ row }, i) => (sliders[i].group === group ? row : []));
    const open = rows.length <= room || room === MOST_OPEN || group === 'Solver';
    if (open) room -= rows.length;
    return rows.length > 0
      ? element('details', { open }, element('summary', {}, group), element('div', {}, ...rows))
      : [];
  });
  parent.replaceChildren(...groups);
  return (slider, value) => mounted[slider].place(value);
}

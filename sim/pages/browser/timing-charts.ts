import uPlot from 'uplot';
import { short } from '../../../src/format.js';
import type { Timings } from '../chart-data.js';
import { mountPlot, showValue, VALUE_AXIS } from './charts.js';
import { COLOURS } from './dom.js';
import type { TimeScale } from './time-scale.js';

/** The least time that the logarithmic axis shows, in ms. */
const FLOOR = 1e-3;

export function mountTimings(
  parent: HTMLElement,
  scale: TimeScale,
  { time, solveMs, histogram: { of, width, counts }, misses, budgetMs, deadlineMs }: Timings,
): void {
  if (solveMs.length === 0) return;
  const level = (ms: number): number[] => solveMs.map(() => Math.max(ms, FLOOR));
  const lines: [uPlot.Series, (number | null)[]][] = [
    [{ label: 'solve', stroke: COLOURS.value }, solveMs.map((ms) => (ms ? Math.max(ms, FLOOR) : null))],
    [{ label: 'deadline', stroke: COLOURS.limit, dash: [2, 3] }, level(deadlineMs)],
    [
      {
        label: 'miss',
        stroke: COLOURS.limit,
        paths: () => null,
        points: { show: true, size: 7, fill: COLOURS.limit },
        value: (_, ms) => (ms ? 'yes' : ''),
      },
      misses,
    ],
  ];
  if (budgetMs !== null) lines.push([{ label: 'budget', stroke: COLOURS.target, dash: [6, 4] }, level(budgetMs)]);
  mountPlot(
    parent,
    'Solve time (ms)',
    scale.options(
      lines.map(([series]) => ({ value: showValue, points: { show: false }, ...series })),
      { ...VALUE_AXIS, grid: { show: false }, ticks: { show: false } },
      { distr: 3 },
    ),
    [time.map(scale.x), ...lines.map(([, values]) => values)],
  );

  mountPlot(
    parent,
    `Distribution of ${of} (ms)`,
    {
      scales: { x: { time: false, range: [0, counts.length * width] } },
      axes: [{ ...VALUE_AXIS, size: 30 }, VALUE_AXIS],
      series: [
        { label: 'ms', value: (_, ms) => (typeof ms !== 'number' ? '' : short(ms, 3)) },
        {
          label: 'samples',
          value: showValue,
          fill: COLOURS.value,
          paths: uPlot.paths.bars?.({ size: [0.9] }),
          points: { show: false },
        },
      ],
    },
    [counts.map((_, i) => (i + 0.5) * width), counts],
  );
}

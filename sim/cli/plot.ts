import asciichart from 'asciichart';
import { mean, short } from '../../src/format.js';

/** A plot with its labels fits a terminal of 80 columns. */
const COLUMNS = 64;
const ROWS = 6;
const LABEL_WIDTH = 10;

/**
 * A small chart of one signal. Each column shows the value in it that is furthest from the mean, so no spike is lost.
 */
export function plot(title: string, values: readonly number[]): string {
  const middle = mean(values);
  const columns = Array.from({ length: COLUMNS }, (_, column) => {
    const from = Math.floor((column * values.length) / COLUMNS);
    const bucket = values.slice(from, Math.max(from + 1, Math.floor(((column + 1) * values.length) / COLUMNS)));
    return bucket.reduce((a, b) => (Math.abs(b - middle) > Math.abs(a - middle) ? b : a));
  });
  const [low, high] = [Math.min(...columns), Math.max(...columns)];
  if (!(high - low > 1e-9 * Math.abs(high)) || !Number.isFinite(high - low))
    return `${title}: ${short(high)} throughout`;
  const label = (share: number): string => short(low + share * (high - low), 5).padStart(LABEL_WIDTH);
  const chart = asciichart.plot(
    columns.map((value) => (value - low) / (high - low)),
    { height: ROWS, format: label },
  );
  return `${title}\n${chart.replace(/ +$/gm, '')}`;
}

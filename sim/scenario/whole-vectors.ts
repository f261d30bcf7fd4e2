/** A run or a solution as programs get it, with a list for each vector, and back. */
import type { Scenario } from '../../src/scenario/config.js';
import { Shapes } from '../../src/scenario/shapes.js';
import type { Run } from '../loop/run-log.js';
import type { Solution } from './first-problem.js';

const SERIES = ['states', 'inputs', 'outputs', 'estimates'];

export function withWholes<Result extends Run | Solution>({ model }: Scenario, result: Result): Result {
  const shapes = new Shapes(model);
  if (shapes.isEmpty) return result;
  if ('costTerms' in result) return shapes.gatherHistory(result, [...SERIES, 'steady']);
  return { ...shapes.gatherHistory(result), steady: shapes.gather(result.steady) };
}

export function inParts({ model }: Scenario, run: Run): Run {
  const shapes = new Shapes(model);
  const series = Object.entries(Object(run) as Run).filter(([key]) => [...SERIES, 'steady'].includes(key));
  return {
    ...run,
    ...Object.fromEntries(series.map(([key, lists]) => [key, shapes.spreadSeries(lists, ['run', key])])),
  };
}

import { isFixed } from '../../src/expression/graph.js';
import { interpret } from '../../src/expression/interpreter.js';
import { periodOf } from '../../src/expression/tables.js';
import type { Scenario } from '../../src/index.js';
import { nominalParametersOf } from '../../src/ocp/system.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import type { LookUp, Scope } from '../../src/scenario/scope.js';
import { dayOf } from '../../src/scenario/settings.js';
import { short } from '../text/format.js';
import { controllerConfig, plantOf } from './scenario-controller.js';

const MOST_INSTANTS = 1000;
/** A held table with fewer points is a few set steps, the last of which is meant to last. */
const LEAST_RECORD = 10;
/** A share of a table's span, by which rounding may carry an instant past its end. */
const ROUNDING = 1e-9;

/** A scenario's uses of its tables as functions of the time. Its problem must have been read with `scope`. */
export function timeSeriesIn(scenario: Scenario, scope: Scope): LookUp[] {
  if (scenario.controller.duration) return [];
  for (const [name, load] of Object.entries(scenario.simulation.inputDisturbance ?? {}))
    scope.read(load ?? 0, ['simulation', 'inputDisturbance', name]);
  return [...scope.lookUps.values()].filter(({ argument }) => isFixed(argument) && argument.usesTime);
}

/** A remark for each time series that some of a run's samples fall outside of, or that is not read whole. */
export function outlastedSeries(scenario: Scenario, samples: number): string[] {
  const { model, controller } = scenario;
  if (!model.tables || controller.duration || samples === 0) return [];
  const system = plantOf(scenario);
  readOcp(controllerConfig(scenario), system);
  const count = Math.min(samples, MOST_INSTANTS);
  const times = Array.from(
    { length: count },
    (_, i) => (Math.round((i * (samples - 1)) / (count - 1)) || 0) * (controller.sampleTime ?? 0),
  );
  const remarks = timeSeriesIn(scenario, system.scope).flatMap(({ name, argument }) => {
    const { x = [], interpolation, periodic } = model.tables?.[name] ?? {};
    if (periodic) return [];
    const [first, last] = [x[0], x[x.length - 1]];
    const evaluate = interpret([system.graph.time, ...system.parameters], [argument]);
    const reached = times.map((time) => evaluate([time, ...nominalParametersOf(system)])[0]);
    const [low, high, slack] = [Math.min(...reached), Math.max(...reached), ROUNDING * (last - first)];
    const lasts = interpolation !== 'hold' ? 0 : x.length < LEAST_RECORD ? Infinity : last - x[x.length - 2];
    const isOutside = low < first - slack || high > last + lasts + slack;
    return isOutside
      ? [
          `the table ${name} covers ${short(first, 7)} to ${short(last, 7)}, but the run reads it from ${short(low, 7)} to ${short(high, 7)}; beyond its ends it keeps their values`,
        ]
      : [];
  });
  return [...new Set(remarks), ...lostValues(model)];
}

/** A held value at the very end of a period is never read. */
function lostValues(model: Scenario['model']): string[] {
  return Object.entries(model.tables ?? {}).flatMap(([name, table]) => {
    const { x, y, periodic, interpolation } = table;
    const period = periodOf(table, dayOf(model));
    const isLost =
      periodic && interpolation === 'hold' && period === x[x.length - 1] - x[0] && ![y[0], y.at(-2)].includes(y.at(-1));
    return isLost
      ? `the table ${name} repeats every ${short(period, 7)}, so its last value, ${y.at(-1)}, is never used; give it a longer "period"`
      : [];
  });
}

import { describeGaps, LEAST_RECORD } from '../../src/control/forecast-watch.js';
import { isFixed } from '../../src/expression/graph.js';
import { interpret } from '../../src/expression/interpreter.js';
import { periodOf } from '../../src/expression/tables.js';
import type { Scenario } from '../../src/index.js';
import { type NamedTable, nominalParametersOf } from '../../src/ocp/system.js';
import { Calendar } from '../../src/scenario/dates/calendar.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import type { LookUp, Scope } from '../../src/scenario/scope.js';
import { dayOf } from '../../src/scenario/settings.js';
import { short } from '../../src/format.js';
import { controllerConfig, plantOf } from './scenario-controller.js';

const MOST_INSTANTS = 1000;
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
  const [tables, calendar] = [system.tables ?? [], Calendar.of(model)];
  const place = ({ isDated }: NamedTable, x: number): string =>
    isDated && calendar ? calendar.describe(x) : short(x, 7);
  const count = Math.min(samples, MOST_INSTANTS);
  const times = Array.from(
    { length: count },
    (_, i) => (Math.round((i * (samples - 1)) / (count - 1)) || 0) * (controller.sampleTime ?? 0),
  );
  const remarks = timeSeriesIn(scenario, system.scope).flatMap(({ name, argument }) => {
    const table = tables.find((given) => given.name === name);
    if (!table || table.values.table.periodic) return [];
    const { x, interpolation } = table.values.table;
    const [first, last] = [x[0], x[x.length - 1]];
    const evaluate = interpret([system.graph.time, ...system.parameters], [argument]);
    const reached = times.map((time) => evaluate([time, ...nominalParametersOf(system)])[0]);
    const [low, high, slack] = [Math.min(...reached), Math.max(...reached), ROUNDING * (last - first)];
    const lasts =
      interpolation !== 'hold' ? 0 : x.length < LEAST_RECORD && !table.isDated ? Infinity : last - (x.at(-2) ?? last);
    const isOutside = low < first - slack || high > last + lasts + slack;
    return isOutside
      ? [
          `the table ${name} covers ${place(table, first)} to ${place(table, last)}, but the run reads it from ${place(table, low)} to ${place(table, high)}; beyond its ends it keeps their values`,
        ]
      : [];
  });
  const gaps = tables.flatMap((table) =>
    table.gaps.length > 0 ? `in the table ${table.name}, ${describeGaps(table.gaps, (x) => place(table, x))}` : [],
  );
  return [...new Set(remarks), ...gaps, ...lostValues(tables, dayOf(model))];
}

/** A held value at the very end of a period is never read. */
function lostValues(tables: readonly NamedTable[], day: number): string[] {
  return tables.flatMap(({ name, values: { table } }) => {
    const { x, y, periodic, interpolation } = table;
    const period = periodOf(table, table.x, table.x.length, day);
    const isLost =
      periodic && interpolation === 'hold' && period === x[x.length - 1] - x[0] && ![y[0], y.at(-2)].includes(y.at(-1));
    return isLost
      ? `the table ${name} repeats every ${short(period, 7)}, so its last value, ${y.at(-1)}, is never used; give it a longer "period"`
      : [];
  });
}

import { isFixed, type Node } from '../expression/graph.js';
import { Surface } from '../expression/surface.js';
import { PiecewisePolynomial } from '../expression/tables.js';
import { InputError, type Path } from '../input-error.js';
import type { NamedTable } from '../ocp/system.js';
import type { LoopConfig } from './config.js';
import { Calendar } from './dates/calendar.js';
import { readPoints } from './read-points.js';
import type { Scope } from './scope.js';
import { dayOf } from './settings.js';

/** Gives a scope the model's tables, and the functions of its calendar. */
export function declareTables(scope: Scope, { model, duration }: Pick<LoopConfig, 'model' | 'duration'>): NamedTable[] {
  const { graph } = scope;
  const calendar = Calendar.of(model);
  const functions = calendar?.functionsOn(graph);
  for (const name of ['hourOfDay', 'dayOfWeek']) {
    scope.declareFunction(name, (time, path) => {
      if (!functions)
        throw new InputError(
          path,
          `${name} needs a model.calendar, as in { start: 2025-02-24, timeZone: Europe/Berlin }`,
        );
      if (duration) throw new InputError(path, `${name} cannot be combined with a free duration`);
      if (!isFixed(time)) throw new InputError(path, `${name} takes a time, as in ${name}(t), and no state or input`);
      return functions[name](time, path);
    });
  }
  return Object.entries(model.tables ?? {}).map(([name, table]) => {
    const path: Path = ['model', 'tables', name];
    const { isDated, gaps, x, y, z } = readPoints(table, calendar, path);
    const numeric = { ...table, x, y, z };
    const values = z ? new Surface(graph, numeric, path) : new PiecewisePolynomial(graph, numeric, path, dayOf(model));
    const lookUp = (operands: Node[]): Node => {
      if (isDated && !isFixed(operands[0]))
        throw new InputError(
          [...path, 'x'],
          'reads as dates, but the table is used with a state or an input; if they are not dates, give it "dates: none"',
        );
      return values.at(operands);
    };
    scope.declareTable(name, z ? 2 : 1, lookUp, path);
    return { name, values, isDated, gaps };
  });
}

/** The functions of the header: what each is for, and the call into the controller that it makes. */
import type { Status } from '../control/controller-types.js';
import { DEFAULT_MAX_ITERATIONS } from '../control/controller.js';
import type { Body } from './c/body.js';
import type { Entry } from './c/program.js';
import { asInt, asReal, bare, int, known, mapCases, real, type Value } from './c/values.js';
import { REASONS } from './embedded-controller.js';
import type { EmbeddedFilter } from './embedded-filter.js';
import type { Embedded } from './embedded.js';

export const STATUSES: readonly Status[] = ['optimal', 'suboptimal', 'relaxed', 'fallback'];

/** In all of its text, `mpc` and `MPC` stand for the prefix. */
export interface Declaration extends Entry {
  readonly about: string;
}

type Tools = Parameters<Entry['write']>;

function declare(signature: string, about: string, write: (...tools: Tools) => string | undefined): Declaration {
  return {
    signature,
    about,
    parameters: signature.match(/\w+(?=[,)])/g)?.filter((name) => name !== 'void') ?? [],
    write(body, ...others) {
      const result = write(body, ...others);
      if (result) body.emit(`return ${bare(result)};`);
    },
  };
}

const done = (value: Value): string => `${asInt(value)} ? MPC_DONE : MPC_REFUSED`;
const placeIn = (value: Value, list: readonly unknown[]): string => asInt(mapCases(value, (one) => list.indexOf(one)));

function requireIndex(body: Body, name: string, count: number, otherwise: string): Value {
  body.emit(`if (${name} < 0 || ${name} >= ${count}) return ${otherwise};`);
  return int(name);
}

export function interfaceOf({ controller, tables, families }: Embedded): Declaration[] {
  const { parameters, filter, problem, ocp } = controller;
  const countOf = (kind: keyof typeof families): number => families[kind].names.length;
  const [horizon, inputs] = [ocp.grid.horizon, problem.sizes.inputs];
  const longest = Math.max(
    horizon + 1,
    countOf('MEASUREMENT'),
    inputs,
    ...[...tables.curves, ...tables.maps].map(({ values }) => values.table.maxPoints ?? 0),
  );
  const given = [0, 1, 2].map(() => new Float64Array(longest));
  /** The caller's own array, which is read where it is. */
  const borrow = ([body, , memory]: Tools, name: string, place: number = 0): Value => {
    body.assign(memory.borrow(given[place], `given[${place}]`), name);
    return known(given[place]);
  };
  const reader = (name: string, type: 'double' | 'int', about: string, method: keyof typeof controller): Declaration =>
    declare(`${type} mpc_${name}(mpc_t *c)`, about, (_, invoke) =>
      (type === 'int' ? asInt : asReal)(invoke(controller, method)),
    );
  const planned = (kind: 'INPUT' | 'STATE' | 'OUTPUT', about: string): Declaration[] => {
    const name = kind.toLowerCase();
    const signature = `double mpc_planned_${name}(mpc_t *c, int node, int ${name})`;
    const declaration = declare(signature, about, (body, invoke) => {
      const node = requireIndex(body, 'node', horizon + Number(kind !== 'INPUT'), 'NOT_A_NUMBER');
      requireIndex(body, name, countOf(kind), 'NOT_A_NUMBER');
      const column = int(kind === 'STATE' ? `(${name} + ${inputs})` : name);
      return asReal(invoke(controller, kind === 'OUTPUT' ? 'plannedOutput' : 'planned', node, column));
    });
    return countOf(kind) > 0 ? [declaration] : [];
  };
  const parameter = (body: Body, otherwise: string = 'MPC_REFUSED'): Value =>
    requireIndex(body, 'parameter', countOf('PARAMETER'), otherwise);
  const when = (isThere: unknown, ...declarations: Declaration[]): Declaration[] => (isThere ? declarations : []);

  return [
    declare(
      'void mpc_init(mpc_t *c)',
      'Makes the controller as it was exported, at time 0, with initialInput as the last input. Call it first, and to start again. It does the work that is needed only once, so keep it out of the sampling loop.',
      (body, invoke) => {
        body.emit(['memset(c, 0, sizeof *c);', 'start_members(c);']);
        return void invoke(controller, 'start');
      },
    ),
    declare(
      'int mpc_step(mpc_t *c, const double *measured, double *input)',
      'One sample. It reads MPC_MEASUREMENTS numbers, writes the MPC_INPUTS numbers to apply, and returns a status. Whatever the status, the inputs are finite and inside their bounds and rate limits. Give NaN for a reading that is missing.',
      (...tools) => {
        const [body, invoke, memory] = tools;
        const status = body.keep(invoke(controller, 'step', borrow(tools, 'measured')));
        body.emit(`memcpy(input, ${memory.pointerTo(known(controller.input), true)}, MPC_INPUTS * sizeof(double));`);
        return placeIn(status, STATUSES);
      },
    ),
    declare(
      'void mpc_set_max_iterations(mpc_t *c, int count)',
      `Limits the iterations of each sample. A negative count means ${DEFAULT_MAX_ITERATIONS}, which only ends a solve that will not settle.`,
      (_, invoke) => void invoke(controller, 'setMaxIterations', int('count')),
    ),
    declare(
      'void mpc_set_budget(mpc_t *c, double (*now_ms)(void), double budget_ms)',
      'Limits the time of each sample, by a clock that counts milliseconds and never goes back. The controller learns how long its pieces of work take, and starts none that would end late. It always makes one roll-out. A null clock removes the limit.',
      (body, invoke) => {
        body.emit('c->now_ms = now_ms;');
        return void invoke(controller, 'setBudget', real('(now_ms ? budget_ms : HUGE_VAL)'));
      },
    ),
    declare(
      'int mpc_set_last_input(mpc_t *c, const double *applied)',
      'Says what the actuators really did in the last sample, if that was not what mpc_step gave. It refuses values that are not finite. Before the first sample, it says what the plant has been running under.',
      (...tools) => done(tools[1](controller, 'setLastInput', borrow(tools, 'applied'))),
    ),
    declare(
      'int mpc_set_time(mpc_t *c, double time)',
      "Sets the model's time of the next sample. Each later one is MPC_SAMPLE_TIME after the one before. The last plan and the forecasts stay where they are among the samples, and a filter predicts over one sample, however far the time has moved.",
      (_, invoke) => done(invoke(controller, 'setTime', real('time'))),
    ),
    declare(
      'int mpc_set_parameter(mpc_t *c, int parameter, double value)',
      'Sets a parameter from the next sample on. It refuses a value that is not finite, a number of rows that its matrix cannot have, and a parameter that is estimated. A value that makes a weight negative or bounds cross shows in the next mpc_step, as MPC_REASON_PARAMETERS.',
      (body, invoke) =>
        countOf('PARAMETER') > 0 ? done(invoke(parameters, 'set', parameter(body), real('value'))) : 'MPC_REFUSED',
    ),
    ...when(
      countOf('PARAMETER'),
      declare(
        'int mpc_set_forecast(mpc_t *c, int parameter, const double *values, int count)',
        'The same with a value for each of the next samples. The last is held. At most MPC_HORIZON + 1 are kept, so give the rest of a longer forecast at each sample.',
        (...tools) =>
          done(tools[1](parameters, 'setForecast', parameter(tools[0]), borrow(tools, 'values'), int('count'))),
      ),
      declare(
        'double mpc_parameter(mpc_t *c, int parameter)',
        "A parameter's value for the next sample, or its last estimate.",
        (body, invoke) => asReal(invoke(parameters, 'at', parameter(body, 'NOT_A_NUMBER'))),
      ),
    ),
    ...when(
      countOf('TABLE'),
      declare(
        'int mpc_set_table(mpc_t *c, int table, const double *x, const double *y, int count)',
        'Replaces all the points of a table. It refuses an x that does not rise, values that are not finite, and more points than the table has room for.',
        (...tools) => {
          const table = requireIndex(tools[0], 'table', countOf('TABLE'), 'MPC_REFUSED');
          return done(tools[1](tables, 'setCurve', table, borrow(tools, 'x'), borrow(tools, 'y', 1), int('count')));
        },
      ),
    ),
    ...when(
      countOf('MAP'),
      declare(
        'int mpc_set_map(mpc_t *c, int map, const double *x, int rows, const double *y, int columns, const double *z)',
        'Replaces a table of two arguments, on the same terms. z has a row for each x, and a column for each y.',
        (...tools) => {
          const map = requireIndex(tools[0], 'map', countOf('MAP'), 'MPC_REFUSED');
          const [x, y, z] = ['x', 'y', 'z'].map((name, place) => borrow(tools, name, place));
          return done(tools[1](tables, 'setMap', map, x, int('rows'), y, int('columns'), z));
        },
      ),
    ),
    ...when(
      filter && countOf('STATE'),
      declare(
        'int mpc_set_estimate(mpc_t *c, int state, double value)',
        "Moves the filter's estimate of a state. Use it after mpc_init if the plant does not start where the scenario does.",
        (body, invoke) =>
          done(
            invoke(
              filter as EmbeddedFilter,
              'setEstimate',
              requireIndex(body, 'state', countOf('STATE'), 'MPC_REFUSED'),
              real('value'),
            ),
          ),
      ),
    ),
    declare(
      'int mpc_reason(mpc_t *c)',
      'Why the last status was MPC_FALLBACK, as one of the reasons above.',
      (_, invoke) => placeIn(invoke(controller, 'whyFallback'), REASONS),
    ),
    reader('iterations', 'int', 'The iterations of the last sample.', 'iterations'),
    reader(
      'objective',
      'double',
      "The cost of the last sample's plan. This and all that follows of a plan is NaN after a fallback.",
      'objective',
    ),
    reader('max_violation', 'double', 'The most by which that plan breaks a hard constraint.', 'violation'),
    ...planned('INPUT', "That plan's input at a node from 0 to MPC_HORIZON - 1."),
    ...planned('STATE', `Its state at a node from 0 to MPC_HORIZON.${filter ? ' Node 0 has the estimate.' : ''}`),
    ...planned('OUTPUT', 'Its output at a node from 0 to MPC_HORIZON.'),
    declare(
      'void mpc_expect(mpc_t *c, double *measured)',
      'After a step, writes the MPC_MEASUREMENTS readings that the model expects at the next. Compare them with the real ones to notice a failed sensor, or a plant that is not its model.',
      (body, invoke, memory) =>
        void body.emit(
          `memcpy(measured, ${memory.pointerTo(invoke(controller, 'expect'), true)}, MPC_MEASUREMENTS * sizeof(double));`,
        ),
    ),
  ];
}

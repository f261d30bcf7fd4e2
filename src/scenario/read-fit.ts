/** Reads what a fit needs of a scenario, and a log. */
import * as z from 'zod';
import { leavesOf } from '../expression/graph.js';
import { describe, InputError, unknown } from '../input-error.js';
import { uniformGrid } from '../ocp/grid.js';
import { createOcp } from '../ocp/ocp.js';
import { isAdded, namesOf, outputsOf } from '../ocp/system.js';
import { fittingProblem, type FittingProblem } from '../ocp/transforms/fitting.js';
import { Attitudes } from './attitudes.js';
import type { ControllerSettings, EstimatorSettings, GivenModel, Model, SimulationSettings } from './config.js';
import { expandScenario } from './expand.js';
import { checkKeys, ownValue } from './named-values.js';
import { type NamedSystem, readModel, readOutput } from './read-model.js';
import { listOf, section, text, validate } from './schema-parts.js';
import { modelSchema, orSizes, scenarioSchema } from './schema.js';
import { knownNamesOf, valueNamesOf } from './settings.js';
import { wholeOf } from './shapes.js';
import type { VectorFitScenario } from './vector-config.js';

/** A scenario, of which a fit needs only the model. */
export interface FitScenario {
  readonly name?: string;
  readonly model: GivenModel;
  readonly controller?: Partial<ControllerSettings>;
  readonly estimator?: EstimatorSettings;
  readonly simulation?: Partial<SimulationSettings>;
}
export type CheckedFitScenario = FitScenario & { readonly model: Model };

/** Columns of one length: the time `t`, the inputs, what was measured, and any parameters that were logged. A null or a NaN is a gap. */
export type Log = Readonly<Record<string, ArrayLike<number | null>>>;

const { controller, simulation } = scenarioSchema.shape;
export const fitScenarioSchema = section({
  ...scenarioSchema.shape,
  model: section({ ...modelSchema.shape, inputs: orSizes(listOf(text)).default([]) }),
  controller: controller.partial().optional(),
  simulation: simulation.optional(),
  $schema: text.optional(),
}) satisfies z.ZodType<VectorFitScenario>;

export const readFitScenario = (given: unknown): CheckedFitScenario =>
  expandScenario(validate(fitScenarioSchema, given));

export function readColumns(log: Log, model: Model): Map<string, Float64Array> {
  const names = ['t', ...model.inputs, ...valueNamesOf(model), ...Object.keys(model.parameters ?? {})];
  checkKeys(log as unknown, names, 'input, parameter or measured name', ['log']);
  if (!Object.hasOwn(log, 't')) throw new InputError(['log', 't'], 'is missing');
  const columns = Object.entries(log).map(([name, values]): [string, Float64Array] => {
    if (!Array.isArray(values) && !ArrayBuffer.isView(values))
      throw new InputError(['log', name], `must be a list of numbers, got ${describe(values)}`);
    if (values.length !== log.t?.length)
      throw new InputError(['log', name], `has ${values.length} rows, but t has ${log.t?.length}`);
    const read = (value: unknown, row: number): number => {
      if (typeof value === 'number' && Number.isFinite(value)) return value;
      if (name !== 't' && (value === null || value === undefined || typeof value === 'number')) return NaN;
      throw new InputError(['log', name, row], `must be a finite number, got ${describe(value)}`);
    };
    const column = Float64Array.from(values, read);
    if (column.every(Number.isNaN)) throw new InputError(['log', name], 'has no number');
    const falls = name === 't' ? column.findIndex((time, row) => time < column[row - 1]) : -1;
    if (falls >= 0) throw new InputError(['log', name, falls], `is ${column[falls]}, and so before the row above it`);
    if (name === 't' && column[0] === column[column.length - 1])
      throw new InputError(['log', name], 'needs at least two different times');
    return [name, column];
  });
  return withSteadySigns(new Map(columns), model);
}

/** Gives each reading of a quaternion the sign of the one before. */
function withSteadySigns(columns: Map<string, Float64Array>, { quaternions = [] }: Model): Map<string, Float64Array> {
  const parts = [...columns].filter(([name]) => quaternions.includes(wholeOf(name)));
  const attitudes = new Attitudes(parts.map(([name]) => ({ name, isAttitude: true })));
  const last = new Float64Array(parts.length);
  parts[0]?.[1].forEach((_, row) => {
    const reading = Float64Array.from(parts, ([, values]) => values[row]);
    attitudes.takeNearerSign(reading, last);
    reading.forEach((value, i) => Number.isNaN(value) || (last[i] = parts[i][1][row] = value));
  });
  return columns;
}

/** A free name, and which state of the fitting problem it is. Its value is that state's plus the `offset`. */
export interface NamedUnknown {
  readonly name: string;
  readonly index: number;
  readonly offset: number;
}

export interface FitReading {
  readonly system: NamedSystem;
  readonly problem: FittingProblem;
  readonly named: NamedUnknown[];
  /** The plant's states by the names that a scenario gives them. */
  readonly initial: NamedUnknown[];
  /** The problem's first inputs. One that is not in the log keeps its `value`. */
  readonly signals: { readonly name: string; readonly value: number; readonly earlier: number }[];
}

/** `logged` are the names that the log has, and `interval` is a discrete model's sample time or the usual spacing of rows. */
export function readFit(
  scenario: CheckedFitScenario,
  free: readonly string[],
  logged: readonly string[],
  interval: number,
): FitReading {
  const { model, controller, simulation } = scenario;
  const system = readModel({
    model,
    sampleTime: interval,
    guess: controller?.guess,
    initialInput: simulation?.initialInput,
  });
  checkFree(model, free, logged);
  const measured = logged.filter((name) => valueNamesOf(model).includes(name));
  if (measured.length === 0)
    throw new InputError(['log'], `has nothing that was measured; it needs one of ${valueNamesOf(model).join(', ')}`);
  const outputs = measured.map((name) => readOutput(system, name));
  const ocp = { ...createOcp(system, uniformGrid(1, interval, controller?.integrator)), outputs };
  const used = leavesOf([
    ...outputsOf(system),
    ...(system.law.kind === 'function' ? system.law.call.arguments : []),
    ...outputs.map(({ value }) => value),
    ...system.delays.map(({ source }) => source),
  ]);
  const absent = system.inputs.find((input) => used.has(input) && !logged.includes(input.name));
  if (absent) throw new InputError(['log', absent.name], 'is missing; every input needs a column');

  const fitted = system.parameters.filter(({ name }) => free.includes(name));
  const delayOf = (source: object): NamedSystem['delays'][number] | undefined =>
    system.delays.find((delay) => delay.source === source);
  // A disturbance that is away from its operating point steps there at the first row, as it does in a run.
  const stepping = system.parameters.filter(
    (given) =>
      logged.includes(given.name) ||
      (!fitted.includes(given) && (delayOf(given)?.initial ?? given.nominal) !== given.nominal),
  );
  const initial = knownNamesOf(model).flatMap((name) => {
    const output = system.transfer.find((given) => given.name === name);
    const index = output ? system.states.indexOf(output.states[0]) : namesOf(system.states).indexOf(name);
    if (index < 0 && free.includes(name))
      throw new InputError(['free'], `${name} has no lag, and so no initial state to fit`);
    return index < 0 ? [] : { name, index, offset: output?.resting ?? 0 };
  });
  checkKeys(simulation?.initialState ?? {}, knownNamesOf(model), 'state', ['simulation', 'initialState']);
  return {
    system,
    problem: fittingProblem(ocp, fitted, stepping),
    named: free.map(
      (name) =>
        initial.find((state) => state.name === name) ?? {
          name,
          index: system.states.length + namesOf(fitted).indexOf(name),
          offset: 0,
        },
    ),
    initial,
    signals: [
      ...system.inputs.map(({ name, initial: earlier }) => ({ name, value: earlier, earlier })),
      ...stepping.map((given) => ({
        name: given.name,
        value: given.nominal,
        earlier: delayOf(given)?.initial ?? given.nominal,
      })),
    ],
  };
}

export function checkFree(model: Model, free: readonly string[], logged: readonly string[] = []): void {
  const choices = [...Object.keys(model.parameters ?? {}), ...knownNamesOf(model)].filter((name) => !isAdded(name));
  const refuse = (reason: string): never => {
    throw new InputError(['free'], reason);
  };
  if (free.length === 0) refuse(`needs at least one name, out of ${choices.join(', ')}`);
  for (const [i, name] of free.entries()) {
    if (!choices.includes(name))
      refuse(
        [...model.inputs, ...valueNamesOf(model)].includes(name)
          ? `${name} is neither a parameter nor a state; to fit a number in the model, make it a parameter`
          : unknown('parameter or state', name, choices),
      );
    if (free.indexOf(name) < i) refuse(`has ${name} twice`);
    if (logged.includes(name) && ownValue(model.parameters ?? {}, name) !== undefined)
      refuse(`${name} has a column in the log, so it cannot also be fitted`);
  }
}

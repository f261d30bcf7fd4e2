import { Graph, isFixed, type Node } from '../expression/graph.js';
import { JUST_BEFORE, usesHeldSeries } from '../expression/held-series.js';
import { linearCombination } from '../expression/linear-combination.js';
import { InputError, unknown } from '../input-error.js';
import type { Output, Weight } from '../ocp/ocp.js';
import { createInput, createParameter, createState, type Law, type System } from '../ocp/system.js';
import type { LoopConfig, Model } from './config.js';
import { declareAttitudes, declareVariables, declareWholes } from './declare-names.js';
import { checkKeys, ownValue } from './named-values.js';
import { declareAlgebraic } from './read-algebraic.js';
import { Delays } from './read-delays.js';
import { checkKindOfLaw, declareLinearOutputs, readLaw } from './read-law.js';
import { declareTables } from './read-tables.js';
import { declareTransfer, type TransferOutput } from './read-transfer.js';
import { Scope } from './scope.js';
import { inputSetting, outputNamesOf, valueNamesOf } from './settings.js';
import { wholeOf } from './shapes.js';

/** A system, with the names that further text may use. */
export interface NamedSystem extends System {
  readonly scope: Scope;
  /** The values of the names in `model.angles`. */
  readonly angles: ReadonlySet<Node>;
  /** Empty unless it is a transfer model. Their biases are its last parameters. */
  readonly transfer: readonly TransferOutput[];
  readonly operatingPoint: Readonly<Record<string, number>>;
  readonly requirements: readonly Weight[];
}

export type ModelConfig = Pick<
  LoopConfig,
  'model' | 'duration' | 'sampleTime' | 'initialInput' | 'safeInput' | 'guess' | 'estimator' | 'variables'
>;

/** A free duration is a parameter so far, and the first. */
export function readModel(config: ModelConfig): NamedSystem {
  const { model, duration, sampleTime: interval = 1 } = config;
  checkKindOfLaw(model);
  checkNames(config);
  if (model.transfer && duration)
    throw new InputError(['duration'], 'cannot go with a "transfer" model, which needs a fixed sampleTime');
  const graph = new Graph();
  const scope = new Scope(graph);
  const [initial, safe] = [inputSetting(config, 'initialInput'), inputSetting(config, 'safeInput')];
  const states = model.states.map((name) => ({
    ...createState(graph, name),
    isAngle: !!model.angles?.includes(name),
    isAttitude: !!model.quaternions?.includes(wholeOf(name)),
  }));
  const inputs = model.inputs.map((name, i) => createInput(graph, name, { initial: initial[i], safe: safe[i] }));
  const parameters = Object.entries(model.parameters ?? {}).map(([name, value]) => createParameter(graph, name, value));
  const lengths = duration ? [createParameter(graph, 'duration', duration.guess)] : [];

  scope.declare('t', 'the time', graph.time, []);
  for (const length of lengths) scope.declare(length.name, "the horizon's length", length, []);
  scope.addInputs(inputs);
  declareWholes(scope, model, states, 'a state', (name, i) => ['model', 'states', model.shapes ? name : i]);
  declareWholes(scope, model, inputs, 'an input', (name, i) => ['model', 'inputs', model.shapes ? name : i]);
  declareWholes(scope, model, parameters, 'a parameter', (name) => ['model', 'parameters', name]);
  const variables = declareVariables(scope, config);
  declareAttitudes(scope, model);
  const tables = declareTables(scope, config);

  const resting = parameters.filter(({ name }) => disturbancesOf(model).includes(name));
  const delays = new Delays(
    graph,
    [...inputs, ...parameters],
    new Map(resting.map((parameter) => [parameter, ownValue(model.operatingPoint ?? {}, parameter.name) ?? 0])),
    new Set(parameters.filter(({ name }) => Object.hasOwn(config.estimator?.processNoise ?? {}, name))),
  );
  scope.delay = delays.of;
  declareLinearOutputs(model, scope, states, inputs);
  const realise = declareTransfer(model, { scope, delays, inputs, parameters, interval });
  const solve = declareAlgebraic(scope, model.algebraic ?? {}, config.guess ?? {});
  scope.define(model.definitions ?? {}, ['model', 'definitions']);
  const { outputs: transfer, requirements } = realise();
  solve();
  const added = addedBy(graph, transfer);
  const law = model.transfer ? added.law : readLaw(model, scope, inputs, [states, [...inputs, ...lengths], parameters]);
  scope.delay = undefined;

  const hasHeldSeries = usesHeldSeries([...scope.lookUps.keys(), ...(law.kind === 'linear' ? [] : law.outputs)]);
  return {
    graph,
    scope,
    states: model.transfer ? added.states : states,
    inputs,
    parameters: [...lengths, ...parameters, ...variables, ...transfer.map(({ bias }) => bias)],
    law,
    delays: delays.all,
    switches: [],
    tables,
    stepEnd: hasHeldSeries ? JUST_BEFORE : 1,
    angles: new Set(model.angles?.map((name) => scope.read(name, []))),
    transfer,
    operatingPoint: model.operatingPoint ?? {},
    requirements,
  };
}

/** The named value of a state, a definition, an output or an algebraic variable. */
export function readOutput(system: NamedSystem, name: string): Output {
  const value = system.scope.read(name, []);
  return {
    name,
    value,
    isAngle: isAngle(system, value),
    isAttitude: system.scope.isAttitude(system.scope.readWhole(wholeOf(name), [])),
  };
}

/** A declared angle, or a sum or difference of such with directions from `atan2` and values that are fixed. */
export function isAngle({ graph, angles }: NamedSystem, value: Node): boolean {
  if (angles.size === 0) return false;
  const terms = [...linearCombination(graph, value, (node) => !angles.has(node))].filter(([term]) => !isFixed(term));
  const turnsWhole = ([term, factor]: Node[]): boolean =>
    Math.abs(factor.value) === 1 && (angles.has(term) || term.operation === 'atan2');
  return angles.has(value) || (terms.some(([term]) => angles.has(term)) && terms.every(turnsWhole));
}

/** The names that drive a transfer model. */
const disturbancesOf = ({ transfer = {} }: Model): string[] =>
  Object.values(transfer).flatMap((row) => Object.keys(row));

function checkNames({ model, variables }: ModelConfig): void {
  const { states, inputs, angles = [], operatingPoint = {} } = model;
  const located = [...new Set([...states, ...inputs, ...outputNamesOf(model), ...disturbancesOf(model)])];
  checkKeys(operatingPoint, located, model.transfer ? 'output, input or disturbance' : 'state, input or output', [
    'model',
    'operatingPoint',
  ]);
  const values = valueNamesOf(model);
  const labelled = [...values, ...inputs, ...Object.keys({ ...model.parameters, ...model.tables, ...variables })];
  checkKeys(model.units ?? {}, labelled, 'name', ['model', 'units']);
  const stray = angles.findIndex((name) => !values.includes(name));
  if (stray >= 0)
    throw new InputError(['model', 'angles', stray], unknown('state or definition', angles[stray], values));
}

/** A model of gains and dead times alone still needs one state. */
function addedBy(graph: Graph, transfer: readonly TransferOutput[]): Pick<System, 'states' | 'law'> {
  const [states, rates] = [transfer.flatMap((output) => output.states), transfer.flatMap((output) => output.rates)];
  if (transfer.length > 0 && states.length === 0) {
    states.push(createState(graph, 'unused state'));
    rates.push(graph.neg(states[0]));
  }
  const law: Law = { kind: 'expressions', outputs: rates, isExact: true, discrete: false, path: ['model', 'transfer'] };
  return { states, law };
}

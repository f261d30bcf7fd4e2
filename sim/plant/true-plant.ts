import ode45 from 'ode45-cash-karp';
import { FunctionField, lawEvaluator } from '../../src/compile/dynamics/function-field.js';
import { RadauStep } from '../../src/compile/dynamics/radau-step.js';
import { DelayedSignals } from '../../src/estimation/delayed-signals.js';
import { dependsOn, inOrder, type Node } from '../../src/expression/graph.js';
import { atNode, insideInterval, withHeldTime } from '../../src/expression/held-series.js';
import { interpret } from '../../src/expression/interpreter.js';
import { InputError } from '../../src/input-error.js';
import { Arena } from '../../src/kernel/arena.js';
import {
  initialInputOf,
  namesOf,
  nominalParametersOf,
  outputsOf,
  type System,
  withConstantStates,
} from '../../src/ocp/system.js';
import { deadTimesOf } from '../../src/ocp/transforms/delays.js';
import type { Expression, SimulationSettings } from '../../src/scenario/config.js';
import { checkKeys, namedVector, ownValue } from '../../src/scenario/named-values.js';
import type { NamedSystem } from '../../src/scenario/read-model.js';
import { type Rest, TransferStart } from '../../src/scenario/transfer-start.js';
import type { Knot } from './between-samples.js';
import { isPiecewise, type Piece, smoothPieces } from './breakpoints.js';

const TOLERANCE = 1e-10;
/** A plant that needs more explicit steps than this for one interval is stiff, and gets implicit steps from then on. */
const MOST_EXPLICIT_STEPS = 2000;
const IMPLICIT_STEPS = 64;
/** A piece of an interval gets its share of those, and at least so many. */
const LEAST_IMPLICIT_STEPS = 4;
/** A law that may hide a pulse is looked at in at least so many steps an interval. */
const LEAST_STEPS = 32;
/** A piece is done when this share of it is left. The integrator itself will not take a shorter step. */
const ARRIVED = 1e-10;

/** The right-hand side at `[inputs; states]`. */
type Field = (point: Float64Array, time: number, sampleStart: number, out: Float64Array) => void;

/**
 * The simulated plant. It shares the model's equations with the controller, but neither its kernels nor its integrator.
 */
export class TruePlant {
  /** The model's states, and then the values of its delays. */
  readonly state: Float64Array;
  /** The input with its disturbance, as last applied. */
  readonly received: Float64Array;
  readonly parameters: Float64Array;
  /** The integrator's own steps, since this was last emptied. */
  readonly path: Knot[] = [];
  private input: ArrayLike<number> = [];
  private field: Field;
  private readonly disturbanceAt: (time: number) => number[];
  private readonly point: Float64Array;
  /** The largest each state has been, against which its error is judged when it passes through zero. */
  private readonly extent: Float64Array;
  private piecesOf: (from: number, to: number) => Piece[];
  private readonly past: DelayedSignals | undefined;
  private readonly leastSteps: number;
  private sampleStart = 0;
  private isStiff = false;
  private implicitStep: RadauStep | undefined = undefined;
  private pieceEnd = 0;

  /** With `needsPath` its steps are short enough to integrate a cost along. */
  constructor(
    private readonly system: NamedSystem,
    settings: SimulationSettings,
    private readonly sampleTime: number = 0,
    needsPath: boolean = false,
  ) {
    const { graph, scope, delays } = system;
    const [inputNames, parameterNames] = [system.inputs, system.parameters].map(namesOf);
    const parameters = (this.parameters = namedVector(
      settings.parameters ?? {},
      parameterNames,
      'parameter',
      ['simulation', 'parameters'],
      nominalParametersOf(system),
    ));
    const rest = restOf(system, settings, parameters);
    this.state = Float64Array.of(...initialStateOf(system, settings, rest), ...delays.map(({ initial }) => initial));
    this.received = initialInputOf(system);
    this.past = delays.length > 0 ? pastOf(system, parameters, sampleTime) : undefined;
    if (rest) this.past?.restParameters(parameters);
    this.readDelays(0);
    this.field = createField(withConstantStates(system, delays), parameters, sampleTime);
    this.piecesOf = smoothPieces(system, parameters);
    const mayHidePulse =
      system.law.kind === 'function' || isPiecewise(system) || outputsOf(system).some(({ usesTime }) => usesTime);
    this.leastSteps = mayHidePulse || needsPath ? LEAST_STEPS : 1;
    this.point = new Float64Array(inputNames.length + this.state.length);
    this.extent = new Float64Array(this.state.length);

    const { inputDisturbance = {} } = settings;
    const path = ['simulation', 'inputDisturbance'];
    checkKeys(inputDisturbance, inputNames, 'input', path);
    const loads = inputNames.map((name) =>
      scope.readFixed(ownValue<Expression>(inputDisturbance, name) ?? 0, [...path, name]),
    );
    const evaluate = interpret([graph.time, ...system.parameters], atNode(graph, loads, sampleTime));
    this.disturbanceAt = (time) => evaluate([time, ...parameters]);
  }

  /** From a time on. If it throws, nothing has changed. */
  changeParameters(changes: Readonly<Record<string, number>>, time: number): void {
    const { system, parameters, sampleTime, past } = this;
    const values = namedVector(
      changes,
      namesOf(system.parameters),
      'parameter',
      ['simulation', 'parameters'],
      parameters,
    );
    if (past) past.depth = Math.max(past.depth, longestDeadTime(system, values) / sampleTime);
    parameters.set(values);
    past?.setParameters(time / sampleTime, parameters);
    this.field = createField(withConstantStates(system, system.delays), parameters, sampleTime);
    this.piecesOf = smoothPieces(system, parameters);
  }

  /** For when `advance` has failed. */
  get whyLost(): string {
    const { law, states } = this.system;
    const escaped = "the plant's state overflowed or left the model's domain";
    const jumps = (node: Node): boolean =>
      ['less', 'lessEqual', 'floor'].includes(node.operation) &&
      states.some((state) => dependsOn(node.operands[0], state) || dependsOn(node.operands.at(1) ?? node, state));
    return !law.discrete && inOrder(outputsOf(this.system)).some(jumps)
      ? `${escaped}, or chattered at a jump of its law (smooth that, as with tanh(v / 0.01) for sign(v))`
      : escaped;
  }

  /** Makes `input`, plus the sample's disturbance, the one that acts from a time on. */
  receive(input: ArrayLike<number>, sampleStart: number, time: number): void {
    this.received.set(this.disturbanceAt(sampleStart).map((load, i) => input[i] + load));
    this.past?.setInput(time / this.sampleTime, this.received);
    this.past?.forgetBefore(time / this.sampleTime);
    this.readDelays(time);
  }

  /** Applies that input over part of the sample. Returns whether the state is still finite. */
  advance(input: ArrayLike<number>, sampleStart: number, from: number, to: number): boolean {
    const { point, state, sampleTime } = this;
    const [time, duration] = [sampleStart + from, to - from];
    if (duration === 0) return true;
    this.receive(input, sampleStart, time);
    point.set(this.received);
    point.set(state, input.length);
    this.input = input;
    this.sampleStart = sampleStart;
    const [past, last] = [this.system.law.discrete ? undefined : this.past, (time + duration) / sampleTime];
    for (let [start, position] = [time, time / sampleTime]; start < time + duration;) {
      position = past?.nextChange(position, last, this.parameters) ?? last;
      const end = past && position < last ? position * sampleTime : time + duration;
      if (this.system.law.discrete) this.field(point, time, sampleStart, state);
      else for (const piece of this.piecesOf(start, end)) this.integrate(piece, duration);
      this.readDelays((start = end));
    }
    return state.every(Number.isFinite);
  }

  private readDelays(time: number): void {
    this.past?.writeValues(
      this.state,
      this.system.states.length,
      time / this.sampleTime,
      this.received,
      this.parameters,
    );
  }

  private integrate(piece: Piece, duration: number): void {
    const knots = this.mark(piece[0], this.state);
    if (!this.isStiff && this.integrateExplicitly(piece, duration / this.leastSteps)) return;
    this.path.length = knots;
    this.integrateImplicitly(piece, (piece[1] - piece[0]) / duration);
  }

  /** Moves `point` to a state and adds it to the path. Returns the path's length. */
  private mark(time: number, state: Float64Array): number {
    const { point, input } = this;
    const slope = new Float64Array(state.length);
    point.set(state, input.length);
    this.field(point, time, this.sampleStart, slope);
    return this.path.push({ time, state: state.slice(), slope, input });
  }

  private integrateExplicitly([start, end]: Piece, longestStep: number): boolean {
    const { point, state, extent } = this;
    const duration = end - start;
    const derivative = (slope: Float64Array, values: Float64Array, elapsed: number): void => {
      point.set(values, point.length - values.length);
      // Rounding must not carry the time past a jump at the end.
      this.field(point, Math.min(start + elapsed, end), this.sampleStart, slope);
    };
    state.forEach((value, i) => (extent[i] = Math.max(extent[i], Math.abs(value))));
    const integrator = ode45(state.slice(), derivative, 0, duration, {
      tol: TOLERANCE,
      verbose: false,
      errorScaleFunction: (i, step, value, slope) => Math.abs(value) + Math.abs(step * slope) + 1e-3 * extent[i] + 1e-9,
    });
    for (let steps = 0; steps < MOST_EXPLICIT_STEPS; steps++) {
      try {
        // It grows its step tenfold while there is no error, and judges by that step whether it has arrived.
        integrator.dt = Math.min(integrator.dt, longestStep, duration);
        integrator.step(duration);
        this.mark(Math.min(start + integrator.t, end), integrator.y);
        if (duration - integrator.t > ARRIVED * duration) continue;
        state.set(integrator.y);
        return true;
      } catch {
        // It throws when a trial step leaves the model's domain, which a shorter one may not.
        integrator.dt /= 4;
      }
    }
    this.isStiff = true;
    return false;
  }

  private integrateImplicitly([start, end]: Piece, share: number): void {
    const { state, point } = this;
    const inputs = point.length - state.length;
    const step = (this.implicitStep ??= this.createImplicitStep());
    const steps = Math.max(Math.round(share * IMPLICIT_STEPS), LEAST_IMPLICIT_STEPS);
    const h = (end - start) / steps;
    this.pieceEnd = end;
    step.setLength(h, this.system.stepEnd);
    point.set(state, inputs);
    for (let i = 0; i < steps; i++) {
      step.points.data.set(point);
      step.choose(0, 0, start + i * h);
      step.solve();
      this.mark(Math.min(start + (i + 1) * h, end), step.points.data.subarray(-state.length));
    }
    state.set(point.subarray(inputs));
  }

  private createImplicitStep(): RadauStep {
    const [arena, size] = [new Arena(), this.point.length];
    const field = new FunctionField(arena, this.state.length, size, (_, argument, out) =>
      this.field(argument.subarray(0, size), Math.min(argument[size], this.pieceEnd), this.sampleStart, out),
    );
    return new RadauStep(arena, field, 1);
  }
}

/** A transfer model rests at its operating point, unless `initialState` names outputs and `initialInput` is elsewhere. */
function restOf(
  system: NamedSystem,
  { initialState = {} }: SimulationSettings,
  parameters: Float64Array,
): Rest | undefined {
  const input = initialInputOf(system);
  const isMoved = system.transfer.length > 0 && !new TransferStart(system, {}).isAtOperatingPoint(input);
  const parameterOf = (name: string): number => parameters[namesOf(system.parameters).indexOf(name)];
  return isMoved && Object.keys(initialState).length > 0 ? { input, parameterOf } : undefined;
}

function initialStateOf(
  system: NamedSystem,
  { initialState }: SimulationSettings,
  rest: Rest | undefined,
): Float64Array {
  const { states, transfer } = system;
  const path = ['simulation', 'initialState'];
  if (transfer.length === 0) return namedVector(initialState, namesOf(states), 'state', path);
  const given = namedVector(
    initialState,
    namesOf(transfer),
    'output',
    path,
    transfer.map(({ resting }) => resting),
  );
  const lagless = transfer.find((output, i) => !rest && output.states.length === 0 && given[i] !== output.resting);
  if (lagless)
    throw new InputError([...path, lagless.name], 'cannot be set, since this output has no lag and follows its inputs');
  return new TransferStart(system, initialState ?? {}).statesAt(rest);
}

function longestDeadTime(system: System, parameters: Float64Array): number {
  const deadTimes = deadTimesOf(system).at(parameters);
  const wrong = deadTimes.findIndex((deadTime) => !(deadTime >= 0 && deadTime < Infinity));
  if (wrong >= 0)
    throw new InputError(
      ['simulation', 'parameters'],
      `the dead time of ${system.delays[wrong].source.name} must not be negative, but is ${deadTimes[wrong]}`,
    );
  return Math.max(...deadTimes);
}

function pastOf(system: System, parameters: Float64Array, sampleTime: number): DelayedSignals {
  const past = new DelayedSignals(system, sampleTime, longestDeadTime(system, parameters) / sampleTime);
  past.setParameters(0, parameters);
  return past;
}

function createField(system: System, parameters: Float64Array, sampleTime: number): Field {
  const { graph, law, inputs, states } = system;
  const start = graph.parameter();
  const heldTime = sampleTime > 0 ? insideInterval(graph, graph.time, start, sampleTime) : graph.time;
  const leaves = [...inputs, ...states, graph.time, ...system.parameters, start];
  const evaluate = interpret(leaves, withHeldTime(graph, outputsOf(system), heldTime));
  const call = law.kind === 'function' && lawEvaluator(system, law);
  const values = new Float64Array(leaves.length - Number(!!call));
  values.set(parameters, inputs.length + states.length + 1);
  return (point, time, sampleStart, out) => {
    values.set(point);
    values[point.length] = time;
    if (call) return call(values, out);
    values[leaves.length - 1] = sampleStart;
    out.set(evaluate(values));
  };
}

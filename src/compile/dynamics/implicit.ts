import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { range } from '../../kernel/small-matrix.js';
import type { Table } from '../../kernel/table.js';
import { clamp, copyRange, dot, identity } from '../../kernel/vectors.js';
import type { NodeData } from '../node-data.js';
import type { Dynamics, DynamicsContext } from './dynamics.js';
import { RadauStep, STAGES } from './radau-step.js';
import type { CompiledField, VectorField } from './vector-field.js';

/** The factors that are kept for the nodes of a horizon take at most so many numbers. */
const KEPT_NUMBERS = 2 ** 21;
/** What a slot holds of its interval. */
const NOTHING = 0;
const STAGE_POINTS = 1;
const SENSITIVITIES = 2;

/** Radau IIA, for stiff models. Its derivatives are those of the stage equations' solution. A roll-out, its linearisation and its curvature come one after another at the same nodes, so each node keeps its work in a slot. */
export class ImplicitDynamics extends Compiled implements Dynamics {
  static override compiledAs = 'ImplicitDynamics';
  readonly hasConstantJacobian: boolean;
  protected readonly step: RadauStep;
  protected readonly steps: Integer;
  protected readonly inputs: Integer;
  /** For each of the steps' points, its derivative by the first, by columns. */
  protected readonly sensitivities: Table;
  private readonly data: NodeData;
  private readonly interval: number;
  /** For each slot: its node, that one's time, the revision of the data, and what it holds. */
  private readonly slots: Table;

  constructor(
    context: DynamicsContext,
    protected readonly field: VectorField,
  ) {
    super(context.arena);
    const { size } = field;
    this.hasConstantJacobian = field.hasConstantJacobian;
    const slots = clamp(Math.floor(KEPT_NUMBERS / (context.steps * (STAGES * size) ** 2)), 1, context.data.nodes);
    this.slots = context.arena.table(slots, 4);
    this.step = new RadauStep(context.arena, field, context.steps, slots);
    this.step.setLength(context.sampleTime / context.steps, context.system.stepEnd);
    this.data = context.data;
    this.interval = context.sampleTime;
    this.steps = context.steps;
    this.inputs = size - field.states;
    this.sensitivities = context.arena.table(this.step.points.rows, size * size);
    for (const row of range(this.sensitivities.rows)) this.sensitivities.data.set(identity(size), row * size * size);
  }

  forget(): void {
    this.slots.data.fill(NOTHING);
  }

  /** @compiled */
  advance(trajectory: Table, node: Integer): void {
    const { inputs, field, step } = this;
    this.integrate(trajectory, node);
    const end = (this.firstPointOf(node) + this.steps * STAGES) * field.size;
    copyRange(trajectory.data, (node + 1) * trajectory.stride + inputs, step.points.data, end + inputs, field.states);
  }

  /** @compiled */
  linearise(trajectory: Table, jacobians: Table, from: Integer, to: Integer): void {
    const { size, states } = this.field;
    const { data, stride } = this.sensitivities;
    for (let node = from; node < to; node++) {
      const end = (this.firstPointOf(node) + this.steps * STAGES) * stride + this.inputs;
      this.differentiate(trajectory, node);
      for (let row = 0; row < states; row++) {
        const offset = node * jacobians.stride + row * trajectory.stride;
        for (let column = 0; column < size; column++) jacobians.data[offset + column] = data[end + column * size + row];
      }
    }
  }

  protected chooseStep(node: Integer, step: Integer): void {
    this.step.choose(node, step, this.data.timeAt(node) + (step * this.interval) / this.steps, node % this.slots.rows);
  }

  protected differentiate(trajectory: Table, node: Integer): void {
    const held = (node % this.slots.rows) * this.slots.stride + 3;
    this.integrate(trajectory, node);
    for (let n = 0; n < this.steps && this.slots.data[held] !== SENSITIVITIES; n++) {
      this.chooseStep(node, n);
      this.propagate();
    }
    this.slots.data[held] = SENSITIVITIES;
  }

  private firstPointOf(node: Integer): Integer {
    return (node % this.slots.rows) * (1 + this.steps * STAGES);
  }

  private integrate(trajectory: Table, node: Integer): void {
    const { step, data } = this;
    const { size } = this.field;
    const [slots, slot] = [this.slots.data, (node % this.slots.rows) * this.slots.stride];
    const first = this.firstPointOf(node) * size;
    let isKept =
      slots[slot + 3] !== NOTHING &&
      slots[slot] === node &&
      slots[slot + 1] === data.timeAt(node) &&
      slots[slot + 2] === data.revision;
    for (let i = 0; i < size && isKept; i++)
      isKept = step.points.data[first + i] === trajectory.data[node * trajectory.stride + i];
    if (isKept) return;
    const points = step.points.data;
    const isNear = slots[slot + 3] !== NOTHING && slots[slot] === node;
    slots[slot + 3] = NOTHING;
    // The old stages, moved by as much as the start has.
    for (let i = 0; i < size; i++) {
      const value = trajectory.data[node * trajectory.stride + i];
      for (let point = this.steps * STAGES; point >= 0; point--)
        points[first + point * size + i] =
          point === 0 || i < this.inputs ? value : points[first + point * size + i] + value - points[first + i];
    }
    for (let n = 0; n < this.steps; n++) {
      this.chooseStep(node, n);
      if (!isNear || !step.solveAgain()) step.solve();
    }
    slots[slot] = node;
    slots[slot + 1] = data.timeAt(node);
    slots[slot + 2] = data.revision;
    slots[slot + 3] = STAGE_POINTS;
  }

  /** Takes the sensitivity of the chosen step's start to those of its stages. */
  private propagate(): void {
    const { inputs, step } = this;
    const { size, states } = this.field;
    const { data, stride } = this.sensitivities;
    const stacked = step.stacked.data;
    const isSolvable = step.factor();
    for (let direction = 0; direction < size; direction++) {
      const column = step.start * stride + direction * size + inputs;
      for (let i = 0; i < STAGES; i++) copyRange(stacked, i * states, data, column, states);
      for (let i = 0; i < stacked.length && direction < inputs; i++)
        stacked[i] += step.inputForcing.data[direction * stacked.length + i];
      if (isSolvable) step.iteration.solve(stacked);
      else for (let i = 0; i < stacked.length; i++) stacked[i] = NaN;
      for (let i = 0; i < STAGES; i++) copyRange(data, column + (1 + i) * stride, stacked, i * states, states);
    }
  }
}

/** For a model whose second derivatives are known. */
export class SecondOrderImplicitDynamics extends ImplicitDynamics implements Dynamics {
  static override compiledAs = 'SecondOrderImplicitDynamics';
  private readonly costate: Table;
  /** The curvature times one column of a sensitivity. */
  private readonly curved: Table;

  constructor(
    context: DynamicsContext,
    private readonly exactField: CompiledField,
  ) {
    super(context, exactField);
    this.costate = context.arena.vector(exactField.states);
    this.curved = context.arena.vector(exactField.size);
  }

  /** @compiled */
  addCurvature(trajectory: Table, costates: Table, hessians: Table, from: Integer, to: Integer): void {
    const { costate } = this;
    for (let node = from; node < to; node++) {
      this.differentiate(trajectory, node);
      copyRange(costate.data, 0, costates.data, node * costates.stride + this.inputs, costate.length);
      for (let n = this.steps - 1; n >= 0; n--) {
        this.chooseStep(node, n);
        this.pullBack(node, hessians, trajectory.stride);
      }
    }
  }

  /** Adds the chosen step's part of the Hessian, and takes the costate from the step's end to its start. */
  private pullBack(node: Integer, hessians: Table, width: Integer): void {
    const { step, exactField } = this;
    const { size, states } = exactField;
    const [stacked, costate] = [step.stacked.data, this.costate.data];
    stacked.fill(0).set(costate, (STAGES - 1) * states);
    step.iteration.solveTransposed(stacked);
    costate.fill(0);
    for (let j = 0; j < STAGES; j++) {
      for (let r = 0; r < states; r++) {
        let multiplier = 0;
        for (let i = 0; i < STAGES; i++) multiplier += step.weights.data[i * STAGES + j] * stacked[i * states + r];
        exactField.argument.data[size + 1 + r] = multiplier;
        costate[r] += stacked[j * states + r];
      }
      step.moveFieldTo(j);
      exactField.curve(node);
      this.addCongruence(step.start + 1 + j, hessians.data, node * hessians.stride, width);
    }
  }

  /** hessian += Z' * curvature * Z, where Z is the sensitivity of a point. */
  private addCongruence(point: Integer, hessian: Float64Array, offset: Integer, width: Integer): void {
    const { size, curvature } = this.exactField;
    const [columns, first, curved] = [this.sensitivities.data, point * this.sensitivities.stride, this.curved.data];
    for (let a = 0; a < size; a++) {
      for (let r = 0; r < size; r++) curved[r] = dot(curvature.data, r * size, columns, first + a * size, size);
      for (let b = 0; b < size; b++) hessian[offset + a * width + b] += dot(columns, first + b * size, curved, 0, size);
    }
  }
}

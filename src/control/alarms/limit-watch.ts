import { dependsOn, type Node, zip } from '../../expression/graph.js';
import { copyRange } from '../../kernel/vectors.js';
import { type Constraint, excessesOf, FEASIBILITY_TOLERANCE, type Ocp } from '../../ocp/ocp.js';
import { withFixedBounds } from '../../ocp/transforms/standard-form.js';
import { MixedValues } from './mixed-values.js';
import { type Present, PresentValues } from './present-values.js';
import type { SensorWatch } from './sensor-watch.js';

/** Noise explains an excess of so many standard deviations, and the model's integrator one of this share of the bound. */
const EXPLAINED = 5;
const INTEGRATION_ERROR = 1e-4;
/** A broken limit is met again at this share of that, so that noise does not make its alarm come and go. */
const HYSTERESIS = 0.4;

/** Presents that are each one standard deviation from the real one, in independent directions. */
export type Deviations = () => Present[];

/** One side of a hard constraint. */
interface Side {
  /** The place of its constraint's name. */
  readonly limit: number;
  /** The sensors that its excess can be worked out from, or undefined if that takes more than readings. */
  readonly sensors: readonly number[] | undefined;
}

/** Whether the plant is outside its hard constraints, by the readings where they are enough, and by the estimate. */
export class LimitWatch {
  /** Of the constraints that are watched, each once. */
  readonly names: readonly string[];
  /** For each, by how much it is broken, or 0 if it is not by more than noise explains. */
  readonly excesses: Float64Array;
  private readonly isAllMeasured: boolean;
  private readonly before: Float64Array;
  private readonly sides: readonly Side[];
  /** Each gives the sides' excesses. */
  private readonly byReadings: PresentValues;
  private readonly byEstimate: PresentValues;
  /** Gives each side's bound, and 0 unless it holds now. */
  private readonly bounds: PresentValues;
  /** For the sides that have inputs too: the places of their names, and each one's excess and bound. */
  private readonly mixedLimits: readonly number[];
  private readonly mixed: MixedValues;
  private readonly readings: Float64Array;
  private readonly work: Float64Array;

  /** `measured` has each sensor's expression. If a command `isDelayed`, it does not belong with its sample's state. */
  constructor(
    ocp: Ocp,
    measured: readonly Node[],
    private readonly sensors: readonly SensorWatch[],
    isDelayed: boolean,
  ) {
    const { graph, states } = ocp;
    const leaves = measured.map(() => graph.variable());
    const read = graph.substitution(zip(measured, leaves));
    const isOnlyOf = (node: Node, variables: readonly Node[]): boolean =>
      variables.reduce((rest, variable) => rest & ~variable.variables, node.variables) === 0n;
    const isWatched = ({ soft, holdsAt, isOfActuators }: Constraint): boolean =>
      !soft && !isOfActuators && holdsAt !== 'terminal';
    const all = withFixedBounds(ocp)
      .constraints.filter(isWatched)
      .flatMap((row) => {
        const { name, lower, upper, when = graph.one, inService = graph.one } = row;
        const bounds = [lower, upper].filter(({ value }) => Math.abs(value) !== Infinity);
        return excessesOf(graph, row).map((excess, i) => ({
          name,
          bound: bounds[i],
          excess,
          holds: graph.mul(when, inService),
        }));
      });
    const sides = all.filter(({ excess }) => isOnlyOf(excess, states) || isOnlyOf(read(excess), leaves));
    const mixed = isDelayed
      ? []
      : all.filter((side) => !sides.includes(side) && isOnlyOf(side.excess, [...states, ...ocp.inputs]));
    this.names = [...new Set([...sides, ...mixed].map(({ name }) => name))];
    this.mixedLimits = mixed.map(({ name }) => this.names.indexOf(name));
    this.mixed = new MixedValues(
      ocp,
      mixed.flatMap(({ excess, holds, bound }) => [graph.mul(excess, holds), bound]),
    );
    this.sides = sides.map(({ name, excess }) => ({
      limit: this.names.indexOf(name),
      sensors: isOnlyOf(read(excess), leaves)
        ? leaves.flatMap((leaf, n) => (dependsOn(read(excess), leaf) ? n : []))
        : undefined,
    }));
    this.isAllMeasured = this.sides.every((side) => side.sensors);
    const excesses = sides.map(({ excess }) => excess);
    this.byReadings = new PresentValues(ocp, leaves, excesses.map(read));
    this.byEstimate = new PresentValues(ocp, states, excesses);
    this.bounds = new PresentValues(
      ocp,
      [],
      sides.flatMap(({ bound, holds }) => [bound, holds]),
    );
    [this.excesses, this.before] = [0, 1].map(() => new Float64Array(this.names.length));
    this.readings = new Float64Array(measured.length);
    this.work = new Float64Array(sides.length);
  }

  /** `deviations` are the estimate's, if the user gave the noise that they follow from. */
  check(present: Present, lastInput: Float64Array, deviations: Deviations | undefined): void {
    const { sides, sensors, readings, excesses, before, work } = this;
    if (excesses.length === 0) return;
    let isAllRead = this.isAllMeasured;
    for (let n = 0; n < sensors.length; n++) {
      readings[n] = sensors[n].memory.lastReading;
      isAllRead &&= sensors[n].isBelieved;
    }
    for (let i = 0; i < excesses.length; i++) {
      before[i] = excesses[i];
      excesses[i] = 0;
    }
    if (this.mixedLimits.length > 0) this.checkMixed(present, lastInput);
    const read = this.byReadings.at(present, readings);
    copyRange(work, 0, read, 0, work.length);
    for (let i = 0; i < sides.length; i++)
      if (work[i] > FEASIBILITY_TOLERANCE && this.isRead(i)) this.judge(present, i, undefined);
    if (isAllRead && !deviations) return;
    work.set(this.byEstimate.at(present, present.state));
    let moved: Float64Array[] | undefined;
    for (let i = 0; i < sides.length; i++) {
      if (!(work[i] > FEASIBILITY_TOLERANCE) || (!deviations && this.isRead(i))) continue;
      moved ??= deviations?.().map((other) => this.byEstimate.at(other, other.state).slice());
      this.judge(present, i, moved);
    }
  }

  restore(isBroken: (name: string) => boolean): void {
    this.excesses.set(this.names.map((name) => Number(isBroken(name))));
    this.mixed.forget();
  }

  /** The input was planned from that very state, so noise explains no excess. Until there is a value, the verdict stands. */
  private checkMixed(present: Present, lastInput: Float64Array): void {
    const { mixedLimits, excesses } = this;
    const values = this.mixed.next(present, lastInput);
    for (let i = 0; i < mixedLimits.length; i++) {
      const limit = mixedLimits[i];
      if (Number.isNaN(values[2 * i])) excesses[limit] = this.before[limit];
      else if (values[2 * i] > INTEGRATION_ERROR * Math.abs(values[2 * i + 1]) + FEASIBILITY_TOLERANCE)
        excesses[limit] = Math.max(excesses[limit], values[2 * i]);
    }
  }

  private isRead(side: number): boolean {
    const { sensors } = this.sides[side];
    if (!sensors) return false;
    for (let i = 0; i < sensors.length; i++) if (!this.sensors[sensors[i]].isBelieved) return false;
    return true;
  }

  /** Its excess is in `work`. `moved` has every side's at each of the estimate's deviations, or else the sensors' noise counts. */
  private judge(present: Present, side: number, moved: readonly Float64Array[] | undefined): void {
    const { readings, excesses } = this;
    const { limit, sensors } = this.sides[side];
    const excess = this.work[side];
    const bounds = this.bounds.at(present, readings);
    if (bounds[2 * side + 1] === 0) return;
    let squares = 0;
    if (moved) for (const values of moved) squares += (EXPLAINED * (values[side] - excess) || 0) ** 2;
    for (let i = 0; !moved && sensors && i < sensors.length; i++) {
      const { noise, resolution } = this.sensors[sensors[i]].noise.memory;
      readings[sensors[i]] += noise + resolution / (2 * EXPLAINED);
      squares += (EXPLAINED * (this.byReadings.at(present, readings)[side] - excess) || 0) ** 2;
      readings[sensors[i]] = this.sensors[sensors[i]].memory.lastReading;
    }
    const explained = Math.sqrt(squares) + INTEGRATION_ERROR * Math.abs(bounds[2 * side]) + FEASIBILITY_TOLERANCE;
    if (excess > (this.before[limit] > 0 ? HYSTERESIS : 1) * explained)
      excesses[limit] = Math.max(excesses[limit], excess);
  }
}

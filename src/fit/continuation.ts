/**
 * From one start to a local fit. Loose gaps keep the model near the readings whatever its parameters, which removes most
 * false minima. They are tightened until the model can be simulated in one piece. An unstable one never can be.
 */
import { type Allowance, descend, type Descent, type Domain, withNodeStep } from './levenberg-marquardt.js';
import type { LogPlayer } from './log-player.js';
import { type Iterate, Shooting } from './shooting.js';

/** How much more a gap costs than the same error in a segment's readings, stage by stage. */
const STIFFNESSES = [1, 10, 100, 1000];
const LOOSE: Pick<Allowance, 'tolerance' | 'iterations'> = { tolerance: 1e-3, iterations: 25 };
/** A plant is simulated in one piece if that multiplies no error by more than this. */
const HARMLESS_GROWTH = 30;
/** Beyond this, the integrator's errors would outgrow the readings' noise. */
const HOPELESS_GROWTH = 1e5;
const SEGMENTS = 150;
const LONGEST_SEGMENT = 10;
export const NO_NODES = new Float64Array(0);

export interface LocalFit extends Descent {
  /** The problem that it solves. */
  readonly shooting: Shooting;
}

export interface FitTask {
  readonly player: LogPlayer;
  readonly free: readonly number[];
  readonly domain: Domain;
  /** For each state, the output that reads it directly, or -1. */
  readonly sensors: readonly number[];
  readonly allowance: Allowance;
}

export function fitInOnePiece({ player, free, domain, allowance }: FitTask, unknowns: Float64Array): LocalFit {
  const shooting = new Shooting(player, free);
  return { ...descend(shooting, domain, { unknowns, nodes: NO_NODES }, allowance), shooting };
}

export function fitInSegments(task: FitTask, unknowns: Float64Array): LocalFit {
  const { domain, allowance } = task;
  const { shooting, start } = cutIntoSegments(task, unknowns);
  let iterate = start;
  for (const stiffness of STIFFNESSES) {
    if (!weighGaps(shooting, iterate, stiffness)) return fitInOnePiece(task, unknowns);
    const model = iterate === start ? shooting.linearise(start) : undefined;
    const settled = model && withNodeStep(shooting, start, model);
    if (settled && shooting.cost(settled) < model.cost) iterate = settled;
    iterate = descend(shooting, domain, iterate, { ...allowance, ...LOOSE });
    if (stiffness > 1 && growthOf(shooting, iterate) < HARMLESS_GROWTH) return fitInOnePiece(task, iterate.unknowns);
  }
  const inSegments = { ...descend(shooting, domain, iterate, allowance), shooting };
  const whole = growthOf(shooting, inSegments) < HOPELESS_GROWTH ? fitInOnePiece(task, inSegments.unknowns) : undefined;
  return whole && whole.cost <= 2 * inSegments.cost ? whole : inSegments;
}

/** Goes on from a fit of the same rows, after the task has changed. */
export function refit(task: FitTask, { shooting: last, unknowns, nodes }: LocalFit): LocalFit {
  const shooting = new Shooting(task.player, task.free, last.segmentRows);
  shooting.gapWeights.set(last.gapWeights);
  return { ...descend(shooting, task.domain, { unknowns, nodes }, task.allowance), shooting };
}

/** A state that is measured starts each segment at its last reading, and any other at its initial value. */
export function cutIntoSegments(
  { player, free, sensors }: FitTask,
  unknowns: Float64Array,
): { shooting: Shooting; start: Iterate } {
  const { time, readings } = player.experiment;
  const { states } = player.model;
  const rows = Math.max(
    Math.min(states + 2, LONGEST_SEGMENT),
    Math.min(Math.round(time.length / SEGMENTS), LONGEST_SEGMENT),
  );
  const shooting = new Shooting(player, free, rows);
  const nodes = new Float64Array((shooting.segments - 1) * states);
  sensors.forEach((sensor, i) => {
    for (let row = 1, value = unknowns[i]; row <= (shooting.segments - 1) * rows; row++) {
      if (sensor >= 0 && !Number.isNaN(readings[sensor][row])) value = readings[sensor][row];
      if (row % rows === 0) nodes[(row / rows - 1) * states + i] = value;
    }
  });
  return { shooting, start: { unknowns, nodes } };
}

/** A gap is measured by what it does to the readings of a segment, so the states' units do not matter. */
function weighGaps(shooting: Shooting, iterate: Iterate, stiffness: number): boolean {
  const { player, gapWeights, segments } = shooting;
  const { states, unknowns } = player.model;
  const { readings } = player.experiment;
  const effects = new Float64Array(states);
  const cost = shooting.visit(iterate, {
    row: (row) => {
      for (let i = 0; i < readings.length; i++)
        for (let j = 0; j < states && !Number.isNaN(readings[i][row]); j++)
          effects[j] += player.slopes[i * unknowns + j] ** 2;
    },
  });
  // A state that no reading shows must still be continuous.
  effects.forEach(
    (effect, j) =>
      (gapWeights[j] = stiffness * (Math.sqrt(effect / segments) || 1 / (1 + Math.abs(iterate.unknowns[j])))),
  );
  return segments > 1 && cost < Infinity && gapWeights.every(Number.isFinite);
}

/** The largest factor by which a small error in the state grows, from any row to a later one. */
function growthOf(shooting: Shooting, iterate: Iterate): number {
  const { player, gapWeights } = shooting;
  const { sensitivities } = player.stepper;
  const { states } = player.model;
  let error = gapWeights.map((weight, i) => Math.cos(i) / weight);
  let [growth, largest] = [1, 1];
  const sizeOf = (vector: Float64Array): number => Math.hypot(...vector.map((entry, i) => entry * gapWeights[i]));
  const cost = shooting.visit(iterate, {
    row: () => undefined,
    gap: () => {
      const next = error.map((_, i) => error.reduce((sum, entry, j) => sum + sensitivities[j * states + i] * entry, 0));
      const size = sizeOf(next);
      growth = Math.max(1, (growth * size) / sizeOf(error));
      largest = Math.max(largest, growth);
      if (size > 0) error = next.map((entry) => entry / size);
    },
  });
  return cost < Infinity ? largest : Infinity;
}

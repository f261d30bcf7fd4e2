/**
 * An equality that the dynamics keep by themselves, such as a quaternion's unit length, has no slope but that of the
 * integrator's error. Holding it exactly would spend the inputs on that error.
 */
import { evenlySpread } from '../../kernel/sequences.js';
import type { Equations } from '../equations.js';
import { Derivatives } from '../expression/derivatives.js';
import { dependsOn, type Node } from '../expression/graph.js';
import { interpret } from '../expression/interpreter.js';
import { isEquality, type Row } from './constraints.js';
import { FEASIBILITY_TOLERANCE } from './plan.js';

/** The half-width of the band that replaces it. A plan on its edge is still feasible. */
const BAND = 0.9 * FEASIBILITY_TOLERANCE;
/** A position's constraint is kept through its first two time derivatives. */
const MAX_ORDER = 2;
const POINTS = 8;
const LEAST_POINTS = 3;
const PROJECTION_PASSES = 60;
/** A sum has vanished when it is this share of its terms' sizes. */
const VANISHED = 1e-9;

/** Replaces each such equality by the band that the feasibility tolerance allows it anyway. */
export function widenInvariants(equations: Equations, rows: readonly Row[]): Row[] {
  const { graph } = equations;
  const band = graph.constant(BAND);
  return rows.map((row) =>
    isInvariant(equations, row)
      ? { ...row, lower: graph.sub(row.lower, band), upper: graph.add(row.upper, band) }
      : row,
  );
}

/** Whether, at sample points that meet the equality, the dynamics keep it under any inputs. */
export function isInvariant(equations: Equations, row: Row): boolean {
  const { graph, law, states, previousInputs } = equations;
  if (!isEquality(row) || row.soft || row.throughout || row.holdsAt !== 'states' || law.kind === 'function')
    return false;
  if (previousInputs.some((input) => dependsOn(row.body, input))) return false;
  const outputs = equations.outputsOf(law);
  const derivatives = new Derivatives(graph);
  const conditions = [graph.sub(row.body, row.upper)];
  if (conditions[0].usesTime) return false;
  for (let order = 0; order < MAX_ORDER; order++) {
    const condition = conditions[order];
    const slopes = states.map((state) => derivatives.of(condition, state));
    const terms = slopes.map((slope, i) => graph.mul(slope, outputs[i]));
    const [change] = law.discrete
      ? graph.substitute(
          [condition],
          states.map((state, i) => [state, outputs[i]]),
        )
      : [graph.sum(terms)];
    if (vanishesWhere(equations, conditions, change, terms)) return true;
    if (change.usesTime || equations.inputs.some((input) => input !== equations.duration && dependsOn(change, input)))
      break;
    conditions.push(change);
  }
  return false;
}

function vanishesWhere(equations: Equations, conditions: Node[], change: Node, terms: Node[]): boolean {
  const { graph, states, inputs, parameters, parameterValues } = equations;
  const leaves = [...states, ...inputs, graph.time, ...parameters];
  const derivatives = new Derivatives(graph);
  const linearisations = conditions.map((condition) =>
    interpret(leaves, [condition, ...states.map((state) => derivatives.of(condition, state))]),
  );
  const evaluate = interpret(leaves, [change, ...terms]);
  let count = 0;
  for (let n = 1; n <= POINTS; n++) {
    const point = [...[...states, ...inputs, graph.time].map((_, i) => 0.1 + evenlySpread(n, i)), ...parameterValues];
    if (!project(point, linearisations)) continue;
    const [sum, ...sizes] = evaluate(point).map(Math.abs);
    if (sum > VANISHED * sizes.reduce((a, b) => a + b)) return false;
    if (Number.isFinite(sum)) count++;
  }
  return count >= LEAST_POINTS;
}

/**
 * Moves the point's states to where every condition is zero, by Newton steps on each in turn. Returns whether it got
 * there.
 */
function project(point: number[], linearisations: ((point: number[]) => number[])[]): boolean {
  for (let pass = 0; pass < PROJECTION_PASSES; pass++) {
    let isMet = true;
    for (const linearise of linearisations) {
      const [value, ...slopes] = linearise(point);
      const size = slopes.reduce((sum, slope, i) => sum + Math.abs(slope * point[i]), 0);
      if (Math.abs(value) <= 1e-4 * VANISHED * size) continue;
      isMet = false;
      const length = value / slopes.reduce((sum, slope) => sum + slope ** 2, 0);
      slopes.forEach((slope, i) => (point[i] -= length * slope));
    }
    if (isMet) return true;
  }
  return false;
}

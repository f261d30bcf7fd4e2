/**
 * An equality that the dynamics keep by themselves, such as a quaternion's unit length, has no slope but that of the
 * integrator's error. Holding it exactly would spend the inputs on that error.
 */
import { Derivatives } from '../../expression/derivatives.js';
import { dependsOn, type Node, zip } from '../../expression/graph.js';
import { interpret } from '../../expression/interpreter.js';
import { evenlySpread } from '../../kernel/sequences.js';
import { type Constraint, FEASIBILITY_TOLERANCE, isEquality, type Ocp } from '../ocp.js';
import { nominalParametersOf, outputsOf, type System } from '../system.js';

/** The half-width of the band that replaces it. A plan on its edge is still feasible. */
const BAND = 0.9 * FEASIBILITY_TOLERANCE;
/** A position's constraint is kept through its first two time derivatives. */
const MAX_ORDER = 2;
const POINTS = 8;
const LEAST_POINTS = 3;
const PROJECTION_PASSES = 60;
/** A sum has vanished when it is this share of its terms' sizes. */
const VANISHED = 1e-9;

/** Replaces each such equality by the band that the feasibility tolerance allows it anyway. The bounds must be fixed. */
export function withWidenedInvariants(ocp: Ocp): Ocp {
  const { graph } = ocp;
  const band = graph.constant(BAND);
  const constraints = ocp.constraints.map((row) =>
    isInvariant(ocp, row) ? { ...row, lower: graph.sub(row.lower, band), upper: graph.add(row.upper, band) } : row,
  );
  return { ...ocp, constraints };
}

/** Whether, at sample points that meet the equality, the dynamics keep it under any inputs. */
export function isInvariant(system: System, row: Constraint): boolean {
  const { graph, law, states, inputs } = system;
  if (!isEquality(row) || row.soft || row.throughout || row.holdsAt !== 'states' || law.kind === 'function')
    return false;
  if (system.delays.length > 0) return false;
  if (inputs.some(({ previous }) => dependsOn(row.body, previous))) return false;
  const outputs = outputsOf(system);
  const derivatives = new Derivatives(graph);
  const conditions = [graph.sub(row.body, row.upper)];
  if (conditions[0].usesTime) return false;
  for (let order = 0; order < MAX_ORDER; order++) {
    const condition = conditions[order];
    const slopes = states.map((state) => derivatives.of(condition, state));
    const terms = slopes.map((slope, i) => graph.mul(slope, outputs[i]));
    const change = law.discrete ? graph.substitution(zip(states, outputs))(condition) : graph.sum(terms);
    if (vanishesWhere(system, conditions, change, terms)) return true;
    if (change.usesTime || inputs.some((input) => input.role === 'control' && dependsOn(change, input))) break;
    conditions.push(change);
  }
  return false;
}

function vanishesWhere(system: System, conditions: Node[], change: Node, terms: Node[]): boolean {
  const { graph, states, inputs, parameters } = system;
  const leaves = [...states, ...inputs, graph.time, ...parameters];
  const derivatives = new Derivatives(graph);
  const linearisations = conditions.map((condition) =>
    interpret(leaves, [condition, ...states.map((state) => derivatives.of(condition, state))]),
  );
  const evaluate = interpret(leaves, [change, ...terms]);
  let count = 0;
  for (let n = 1; n <= POINTS; n++) {
    const point = [
      ...[...states, ...inputs, graph.time].map((_, i) => 0.1 + evenlySpread(n, i)),
      ...nominalParametersOf(system),
    ];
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

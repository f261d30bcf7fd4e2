import { Matrix, SingularValueDecomposition } from 'ml-matrix';
import { Transition } from '../../src/estimation/transition.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Scenario } from '../../src/index.js';
import { uniformGrid } from '../../src/ocp/grid.js';
import { namesOf, nominalParametersOf } from '../../src/ocp/system.js';
import { readModel } from '../../src/scenario/read-model.js';
import type { Solution } from '../scenario/first-problem.js';

const NUDGE = 1e-5;
/** A singular value this far below the largest is rounding. */
const HIDDEN = 1e-8;
const INVOLVED = 1e-2;

/**
 * The states and estimated parameters that can change, alone or together, with no effect on what is measured along a
 * plan.
 */
export function hiddenNames({ model, controller, estimator, simulation }: Scenario, { inputs }: Solution): string[] {
  if (!estimator || !controller.sampleTime) return [];
  const { sampleTime } = controller;
  const system = readModel({ model });
  const { graph, scope, states, parameters } = system;
  const transition = new Transition(system, uniformGrid(1, sampleTime, controller.integrator));
  const measure = interpret(
    [...states, ...system.inputs, graph.time, ...parameters],
    Object.keys(estimator.measurements).map((name) => scope.read(name, [])),
  );
  const names = namesOf([...states, ...parameters]);
  const unknowns = names.filter((name, i) => i < states.length || Object.hasOwn(estimator.processNoise ?? {}, name));
  const start = [...model.states.map((name) => simulation.initialState[name]), ...nominalParametersOf(system)];

  const readings = (name: string, sign: number): number[] => {
    const point = Float64Array.from(start, (value, i) =>
      names[i] === name ? value + sign * NUDGE * (Math.abs(value) || 1) : value,
    );
    const [state, values] = [point.subarray(0, states.length), point.subarray(states.length)];
    return Array.from({ length: Math.max(controller.horizon, 2 * unknowns.length) }, (_, position) => {
      const input = Float64Array.from(model.inputs, (key) => inputs[key][position] ?? inputs[key].at(-1));
      const measured = measure([...state, ...input, position * sampleTime, ...values]);
      transition.advance(state.slice(), { position, input, parameters: values }, 1, state);
      return measured;
    }).flat();
  };
  const effects = new Matrix(
    unknowns.map((name) => Matrix.sub([readings(name, 1)], [readings(name, -1)]).getRow(0)),
  ).transpose();
  // Rows are scaled so that an unstable plant's last readings do not drown the rest, and columns so that units do not
  // count.
  const rows = effects
    .to2DArray()
    .filter((row) => row.every(Number.isFinite))
    .map((row) => row.map((value) => value / (Math.hypot(...row) || 1)));
  if (rows.length < unknowns.length) return [];
  const scaled = new Matrix(rows);
  scaled.divRowVector(unknowns.map((_, j) => scaled.getColumnVector(j).norm('frobenius') || 1));
  const { diagonal, rightSingularVectors } = new SingularValueDecomposition(scaled, {
    computeLeftSingularVectors: false,
  });
  return unknowns.filter((_, j) =>
    diagonal.some((value, k) => value <= HIDDEN * diagonal[0] && Math.abs(rightSingularVectors.get(j, k)) > INVOLVED),
  );
}

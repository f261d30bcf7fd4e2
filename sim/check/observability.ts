import { Matrix, SingularValueDecomposition } from 'ml-matrix';
import { DelayedSignals } from '../../src/estimation/delayed-signals.js';
import { Transition } from '../../src/estimation/transition.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Scenario } from '../../src/index.js';
import { uniformGrid } from '../../src/ocp/grid.js';
import { isAdded, namesOf, nominalParametersOf } from '../../src/ocp/system.js';
import { TruePlant } from '../plant/true-plant.js';
import type { Solution } from '../scenario/first-problem.js';
import { plantOf } from '../scenario/scenario-controller.js';

const NUDGE = 1e-5;
/** A singular value this far below the largest is rounding. */
const HIDDEN = 1e-8;
const INVOLVED = 1e-2;

/**
 * The states and estimated parameters that can change, alone or together, with no effect on what is measured along a
 * plan.
 */
export function hiddenNames(scenario: Scenario, { inputs }: Solution): string[] {
  const { model, controller, estimator, simulation } = scenario;
  if (!estimator || !controller.sampleTime) return [];
  const { sampleTime } = controller;
  const system = plantOf(scenario);
  const { graph, scope, states, parameters } = system;
  const past = new DelayedSignals(system, sampleTime, Infinity);
  const transition = new Transition(system, uniformGrid(1, sampleTime, controller.integrator), past);
  const measure = interpret(
    [...states, ...system.inputs, ...system.delays, graph.time, ...parameters],
    Object.keys(estimator.measurements).map((name) => scope.read(name, [])),
  );
  const names = namesOf([...states, ...parameters]);
  const unknowns = names.filter(
    (name, i) => (i < states.length && !isAdded(name)) || Object.hasOwn(estimator.processNoise ?? {}, name),
  );
  if (unknowns.length === 0) return [];
  const start = [
    ...new TruePlant(system, simulation, sampleTime).state.subarray(0, states.length),
    ...nominalParametersOf(system),
  ];

  const readings = (name: string, sign: number): number[] => {
    const point = Float64Array.from(start, (value, i) =>
      names[i] === name ? value + sign * NUDGE * (Math.abs(value) || 1) : value,
    );
    const [state, values] = [point.subarray(0, states.length), point.subarray(states.length)];
    past.reset();
    past.setParameters(0, values);
    return Array.from({ length: Math.max(controller.horizon, 2 * unknowns.length) }, (_, position) => {
      const input = Float64Array.from(model.inputs, (key) => inputs[key][position] ?? inputs[key].at(-1));
      past.setInput(position, input);
      const measured = measure([
        ...state,
        ...transition.signalsAt({ position, input, parameters: values }),
        position * sampleTime,
        ...values,
      ]);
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

/** Things that a scenario may say, but is unlikely to mean. */
import { inOrder, isConstant } from '../../src/expression/graph.js';
import type { Scenario } from '../../src/index.js';
import type { Ocp } from '../../src/ocp/ocp.js';
import { nominalParametersOf } from '../../src/ocp/system.js';
import { ownValue } from '../../src/scenario/named-values.js';
import { smoothPieces } from '../plant/breakpoints.js';
import { short } from '../../src/format.js';

/** An angle of more than two turns is more likely in degrees. */
const MOST_RADIANS = 4 * Math.PI;
/** A jump that is within this share of a step from its end is at its end. */
const AT_END = 1e-3;

export function anglesInDegrees({ model, simulation }: Scenario, ocp: Ocp): string[] {
  const starts = (model.angles ?? []).map((name) => ({ name, value: ownValue(simulation.initialState, name) ?? 0 }));
  const targets = ocp.stage.flatMap(({ name, isAngle, square }) =>
    isAngle && square && isConstant(square.target) ? { name, value: square.target.value } : [],
  );
  const suspects = [...starts, ...targets].filter(({ value }) => Math.abs(value) > MOST_RADIANS);
  return suspects
    .filter(({ name }, i) => suspects.findIndex((other) => other.name === name) === i)
    .map(
      ({ name, value }) =>
        `the angle ${name} is given the value ${short(value)}, which looks like degrees; angles are in radians`,
    );
}

export function disturbancesOffPoint({ model }: Scenario): string[] {
  const { transfer = {}, parameters = {}, operatingPoint } = model;
  if (!operatingPoint) return [];
  const sources = new Set(Object.values(transfer).flatMap((row) => Object.keys(row)));
  return [...sources]
    .filter((name) => ownValue(parameters, name) && ownValue(operatingPoint, name) === undefined)
    .map(
      (name) =>
        `${name} is ${short(parameters[name])} but is not in the operatingPoint, so it acts as a step from 0; add it there if the plant is at rest with it`,
    );
}

/** The quadrature of an integral sees its integrand only at a few points of each step. */
export function jumpsInsideIntegrals(ocp: Ocp): string[] {
  const outputs = ocp.stage.flatMap(({ isIntegral, value }) => (isIntegral ? value : []));
  if (outputs.length === 0 || ocp.grid.duration) return [];
  const { horizon, interval, integrator } = ocp.grid;
  const held = inOrder(outputs).filter(({ stairs, usesTime }) => stairs?.isHeld && usesTime);
  const piecesOf = smoothPieces(
    { ...ocp, law: { kind: 'expressions', discrete: false, path: [], outputs: held } },
    nominalParametersOf(ocp),
  );
  for (let node = 0; node < horizon; node++) {
    for (const [start] of piecesOf(node * interval, (node + 1) * interval)) {
      const place = (start / interval) * integrator.steps;
      if (Math.abs(place - Math.round(place)) > AT_END * integrator.steps)
        return [
          `an integral's integrand jumps at t = ${short(start)}, inside a step of the integrator, so the plan sees another cost than the true one; raise controller.integrator.steps until the steps end at the jumps`,
        ];
    }
  }
  return [];
}

import { describe, expect, it } from 'vitest';
import { ExplicitScheme } from '../../src/compile/dynamics/explicit-scheme.js';
import { ExplicitProgram } from '../../src/compile/dynamics/explicit-program.js';
import { ExplicitDynamics } from '../../src/compile/dynamics/explicit.js';
import { SymbolicField } from '../../src/compile/dynamics/symbolic-field.js';
import { NodeData } from '../../src/compile/node-data.js';
import { Arena } from '../../src/kernel/arena.js';
import { nominalParametersOf } from '../../src/ocp/system.js';
import { Riccati } from '../../src/qp/riccati.js';
import { readModel } from '../../src/scenario/read-model.js';
import { largest, relativeGap, seeded, times } from '../support/random.js';
import { plainSizes } from '../support/sizes.js';

/** A whole page, and one node more. */
const NODES = 9;

/** Each state depends on up to three of the variables, and some on none. */
function sparseModel(random, key: string) {
  const [states, inputs] = [times(random.integer(1, 14), (i) => `x${i}`), times(random.integer(1, 3), (i) => `u${i}`)];
  const any = () => [...states, ...inputs][random.integer(0, states.length + inputs.length - 1)];
  const forms = [any, () => '1', () => `k * ${any()} - ${any()}`, () => `sin(${any()} + t) * ${any()} + 2 * ${any()}`];
  const formulas = Object.fromEntries(states.map((name) => [name, forms[random.integer(0, 3)]()]));
  return { states, inputs, parameters: { k: 0.7 }, [key]: formulas };
}

describe.each([
  ['one step', 'derivatives', 1],
  ['three steps', 'derivatives', 3],
  ['a discrete-time map', 'next', 1],
])('%s', (_, key, steps) => {
  it('has the same derivatives whatever zeros it skips, and skips only those that its couplings leave out', () => {
    let largestCurvature = 0;
    for (let seed = 0; seed < 15; seed++) {
      const [random, arena] = [seeded(seed), new Arena()];
      const system = readModel({ model: sparseModel(random, key) });
      const [states, width] = [system.states.length, system.states.length + system.inputs.length];
      const data = new NodeData(arena, system, NODES + 1);
      const field = new SymbolicField(system, system.law.outputs, 0.3);
      const scheme = new ExplicitScheme({ arena, system, data, width, sampleTime: 0.3, steps }, field, key === 'next');
      const all = [1, 3, width].map((group) => new ExplicitDynamics(arena, data, new ExplicitProgram(scheme, group)));
      data.compile();
      for (let node = 0; node < NODES; node++) data.setParameters(node, nominalParametersOf(system), 0);
      data.refresh(NODES);
      const [trajectory, costates] = times(2, () => arena.table(NODES, width));
      for (const table of [trajectory, costates]) table.data.set(random.vector(NODES * width));
      const [sparse, ...grouped] = all.map((dynamics, n) => {
        const [jacobians, hessians] = [states, width].map((rows) => arena.table(NODES, rows * width));
        // The first finds its stages in the pages, and the others must work them out.
        if (n === 0) dynamics.linearise(trajectory, jacobians, 0, NODES);
        dynamics.addCurvature(trajectory, costates, hessians, 0, NODES);
        dynamics.linearise(trajectory, jacobians, 0, NODES);
        return [[...jacobians.data], [...hessians.data]];
      });
      for (const other of grouped) expect(relativeGap([1, ...sparse.flat()], [1, ...other.flat()])).toBeLessThan(1e-13);
      const isCoupled = (i) => all[0].couplings[i % width].includes(Math.floor(i / width) % states);
      expect(grouped[1][0].filter((value, i) => value !== 0 && !isCoupled(i))).toEqual([]);
      largestCurvature = Math.max(largestCurvature, largest(sparse[1]));
    }
    expect(largestCurvature).toBeGreaterThan(0.1);
  });
});

it.each([
  [1, 2, 0.5],
  [2, 5, 0],
  [3, 11, 0.3],
  [4, 14, 0.1],
  [3, 41, 0.03],
  [2, 50, 0.9],
])('solves with %i inputs, %i states and a density of %f as the dense recursion does', (inputs, states, density) => {
  const [random, width] = [seeded(states), inputs + states];
  const sizes = plainSizes(NODES, 2, inputs, states);
  const has = times(states, () => times(width, (j) => j < states && random.uniform() < density));
  const jacobians = times(NODES, () => has.flat().map((isSet) => (isSet ? random.normal() / Math.sqrt(width) : 0)));
  const gradient = random.vector((NODES + 1) * width);
  const [sparse, dense] = [(i, j) => has[i][j], undefined].map((pattern) => {
    const arena = new Arena();
    const riccati = new Riccati(arena, sizes, pattern);
    const [gains, vector] = [riccati.createGains(), arena.table(NODES + 1, width)];
    riccati.jacobians.data.set(jacobians.flat());
    riccati.values.data.set(times((NODES + 1) * width ** 2, (i) => ((i % width ** 2) % (width + 1) ? 0.1 : 1)));
    vector.data.set(gradient);
    expect(riccati.optimise(gains)).toBe(true);
    riccati.solve(gains, vector);
    return [...vector.data, ...gains.data];
  });
  expect(relativeGap(sparse, dense)).toBeLessThan(1e-13);
});

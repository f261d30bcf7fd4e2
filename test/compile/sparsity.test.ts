import { describe, expect, it } from 'vitest';
import { chainOfMasses } from '../../plants/chain.js';
import { ExplicitScheme } from '../../src/compile/dynamics/explicit-scheme.js';
import { denseSensitivities } from '../../src/compile/dynamics/dense-sensitivities.js';
import { ExplicitCurvature } from '../../src/compile/dynamics/explicit-curvature.js';
import { SparseSensitivities } from '../../src/compile/dynamics/sparse-sensitivities.js';
import { SymbolicField } from '../../src/compile/dynamics/symbolic-field.js';
import { NodeData } from '../../src/compile/node-data.js';
import { runOnNodes } from '../../src/compile/node-routine.js';
import { Arena } from '../../src/kernel/arena.js';
import { KernelModule } from '../../src/kernel/module.js';
import { nominalParametersOf } from '../../src/ocp/system.js';
import { Riccati } from '../../src/qp/riccati.js';
import { readModel } from '../../src/scenario/read-model.js';
import { largest, relativeGap, seeded, times } from '../support/random.js';
import { plainSizes } from '../support/sizes.js';

const NODES = 3;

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
  it('has the same second derivatives from a list of products as from the dense loop', () => {
    const { model } = chainOfMasses(20, 1);
    const [random, arena] = [seeded(steps), new Arena()];
    const system = readModel({ model: { ...model, derivatives: undefined, [key]: model.derivatives } });
    const [width, data] = [43, new NodeData(arena, system, NODES)];
    const field = new SymbolicField(system, system.law.outputs, 0.1);
    const scheme = new ExplicitScheme({ arena, system, data, width, sampleTime: 0.1, steps }, field, key === 'next');
    const listed = new ExplicitCurvature(scheme, new SparseSensitivities(scheme).couplings);
    const kernels = new KernelModule({
      fast: listed.addCurvature,
      general: new ExplicitCurvature(scheme).addCurvature,
    }).attach(arena);
    data.compile();
    const [trajectory, costates, fast, general] = [width, width, width ** 2, width ** 2].map((size) =>
      arena.table(NODES, size),
    );
    for (const table of [trajectory, costates]) table.data.set(random.vector(NODES * width));
    runOnNodes(kernels.fast, 0, NODES, data.coefficients, trajectory, costates, fast);
    runOnNodes(kernels.general, 0, NODES, data.coefficients, trajectory, costates, general);
    expect(listed.congruence.products).toBeDefined();
    expect(largest(general.data)).toBeGreaterThan(0.1);
    expect(relativeGap(fast.data, general.data)).toBeLessThan(1e-13);
  });

  it('has the same Jacobian by its sparse code as by the dense, with zeros where its couplings say', () => {
    for (let seed = 0; seed < 15; seed++) {
      const [random, arena] = [seeded(seed), new Arena()];
      const system = readModel({ model: sparseModel(random, key) });
      const [states, width] = [system.states.length, system.states.length + system.inputs.length];
      const data = new NodeData(arena, system, NODES);
      const context = { arena, system, data, width, sampleTime: 0.3, steps };
      const scheme = new ExplicitScheme(
        context,
        new SymbolicField(system, system.law.outputs, context.sampleTime),
        key === 'next',
      );
      const sparse = new SparseSensitivities(scheme);
      const kernels = new KernelModule({ fast: sparse.linearise, general: denseSensitivities(scheme) }).attach(arena);
      data.compile();
      const [trajectory, fast, general] = [width, states * width, states * width].map((size) =>
        arena.table(NODES, size),
      );
      times(NODES, (node) => data.setParameters(node, nominalParametersOf(system), 0));
      data.refresh(NODES);
      trajectory.data.set(random.vector(NODES * width));
      runOnNodes(kernels.fast, 0, NODES, data.coefficients, trajectory, fast);
      runOnNodes(kernels.general, 0, NODES, data.coefficients, trajectory, general);
      expect(relativeGap(fast.data, general.data), `seed ${seed}`).toBeLessThan(1e-14);
      const isStray = (value, i) =>
        value !== 0 && !sparse.couplings[i % width].includes(Math.floor(i / width) % states);
      expect(general.data.some(isStray)).toBe(false);
    }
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

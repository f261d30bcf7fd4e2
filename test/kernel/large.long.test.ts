import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { cartpole } from '../../plants/index.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { createController, InputError } from '../../src/index.js';
import { Arena } from '../../src/kernel/arena.js';
import { at, compare, int, real } from '../../src/kernel/instructions.js';
import { KernelModule } from '../../src/kernel/module.js';
import { inSharedMemory } from '../../src/kernel/shared-memory.js';
import { ACCUMULATOR } from '../support/loop.js';
import { times } from '../support/random.js';
import { audit, solveFirst } from '../support/scenarios.js';

const build = (config) => createController(config, { warmUp: false });

it('a kernel with more variables than an engine allows is split, and keeps its loops, conditions and result', () => {
  const COUNT = 60_000;
  const arena = new Arena();
  const table = arena.vector(3);
  table.data.set([1, 2, -1]);
  const { run } = new KernelModule({
    run: (fn) => {
      const [row, total] = [fn.pointerParameter(), fn.variable(real.constant(0))];
      fn.loop(0, 3, 1, (i) => {
        const x = fn.variable(real.load(at(row, i)));
        fn.when(compare('less', x, real.constant(0)), () => fn.returns(i));
        const terms = times(COUNT, (n) => fn.variable(real.mul(x, real.constant(n))));
        for (const term of terms) fn.assign(total, real.add(total, term));
        fn.when(int.less(0, i), () => fn.emit(real.store(row, total)));
      });
    },
  }).attach(arena);
  expect([run(table.address), table.data[0]]).toEqual([2, (3 * COUNT * (COUNT - 1)) / 2]);
});

describe('a large model', () => {
  const tracking = {
    sampleTime: 0.1,
    horizon: 4,
    cost: {
      stage: [
        { track: 'x0', target: 0.3 },
        { track: 'u', weight: 0.1 },
      ],
    },
  };

  it('of 256 tanh units ends at an audited optimum', async () => {
    const states = times(4, (i) => `x${i}`);
    const mix = (names, seed) =>
      names.map((name, j) => `${Math.sin(seed + j * j) / names.length} * ${name}`).join(' + ');
    const units = times(256, (i) => `h${i}`);
    const scenario = {
      model: {
        states,
        inputs: ['u'],
        definitions: Object.fromEntries(units.map((name, i) => [name, `tanh(5 * (${mix([...states, 'u'], i)}))`])),
        derivatives: Object.fromEntries(states.map((name, i) => [name, `u - ${name} + 9 * (${mix(units, i)})`])),
      },
      controller: { ...tracking, solver: 'fp-sqp' },
      simulation: { initialState: { x0: 0, x1: 1, x2: 0, x3: 0 } },
    };
    const move = await solveFirst(scenario);
    const { objective, gap: dynamicsGap } = audit(scenario, move);
    expect([move.status, objective, dynamicsGap]).toEqual([
      'optimal',
      expect.closeTo(move.objective, 9),
      expect.closeTo(0, 9),
    ]);
  });

  it('with a very long sum has the optimum of its closed form', async () => {
    const COUNT = 1500;
    const solve = async (x0) =>
      (
        await build({ model: { states: ['x0'], inputs: ['u'], derivatives: { x0 } }, ...tracking, solver: 'fp-sqp' })
      ).step({ x0: 1 });
    const long = await solve(`u + (${times(COUNT, (k) => `sin(x0 + ${k})`).join(' + ')})`);
    const short = await solve(`u + ${Math.sin(COUNT / 2) / Math.sin(0.5)} * sin(x0 + ${(COUNT - 1) / 2})`);
    expect([long.status, long.objective]).toEqual(['optimal', expect.closeTo(short.objective, 8)]);
  });
});

describe("an engine's refusal is explained", () => {
  const refusing = (isRefused) => {
    const { Module } = WebAssembly;
    const spy = vi.spyOn(WebAssembly, 'Module').mockImplementation((bytes) => {
      if (isRefused(bytes)) throw new WebAssembly.CompileError('no');
      return new Module(bytes);
    });
    onTestFinished(() => spy.mockRestore());
    return build(ACCUMULATOR).catch((error) => error);
  };

  it('without SIMD', async () => {
    expect((await refusing((bytes) => bytes.length > 8)).message).toMatch(/needs WebAssembly SIMD/);
  });

  it('for code that is too large', async () => {
    const error = await refusing((bytes) => bytes.length > 100);
    expect([error instanceof InputError, error.message]).toEqual([true, expect.stringMatching(/^model: is too large/)]);
  });
});

describe('shared memory', () => {
  it('holds 150 controllers in a few memories, each with its own results', async () => {
    const made = vi.spyOn(WebAssembly, 'Memory');
    onTestFinished(() => made.mockRestore());
    const controllers = [];
    for (let i = 0; i < 150; i++) controllers.push(await build({ ...ACCUMULATOR, initialInput: { u: i } }));
    expect(made.mock.calls.length).toBeLessThan(3);
    expect(controllers.map((controller, x) => controller.step({ x }).input.u)).toEqual(
      times(150, (x) => expect.closeTo((9 - x) / 3, 6)),
    );
    for (const controller of controllers) controller.dispose();
    expect(() => controllers[0].step({ x: 0 })).toThrow('this controller has been disposed of');
  });

  it('hands out what was released again, as zeros, and leaves the neighbours alone', () => {
    const fill = (value) =>
      inSharedMemory(() => {
        const table = new Arena().vector(100_000);
        return { table, wasZero: table.data.every((entry) => entry === 0), filled: table.data.fill(value) };
      });
    const [first, second, third] = [1, 2, 3].map(fill);
    second.release();
    const again = fill(4);
    expect([again.value.table.address, again.value.wasZero]).toEqual([second.value.table.address, true]);
    expect([first, third].map(({ value }) => [...new Set(value.filled)])).toEqual([[1], [3]]);
    for (const leased of [first, third, again]) leased.release();
  });

  it('gives a problem that does not fit a memory of its own', async () => {
    const neighbour = await build(controllerConfig(cartpole));
    const expected = neighbour.step(cartpole.simulation.initialState).objective;
    const { value } = inSharedMemory(() => new Arena().vector(10e6));
    value.data.fill(NaN);
    neighbour.reset();
    expect([value.data.length, neighbour.step(cartpole.simulation.initialState).objective]).toEqual([10e6, expected]);
  });
});

/** The pool on fake timers, with workers that run the real `obey` in this thread and answer when they are told to. */
import { expect, it, onTestFinished, vi } from 'vitest';
import { replay } from '../../src/index.js';
import { Recorder } from '../../src/runtime/recording.js';
import { Sequencer } from '../../src/runtime/sequencer.js';
import { obey } from '../../src/runtime/worker/obey.js';
import { WorkerPool } from '../../src/runtime/worker/worker-pool.js';
import { WorkerSolver } from '../../src/runtime/worker/worker-solver.js';
import { ACCUMULATOR } from '../support/loop.js';
import { times } from '../support/random.js';

const CONFIG = {
  ...ACCUMULATOR,
  model: { ...ACCUMULATOR.model, next: { x: 'x + sin(u)' } },
  sampleTime: 100,
  maxIterations: 1,
};
const HARMLESS = { stallMs: 0, throws: false, crashes: false };

async function building(count, config = CONFIG) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const workers = [];
  const pool = new WorkerPool((listener) => {
    const handle = obey((news) => setTimeout(() => listener(news), 1));
    const worker = {
      isEnded: false,
      isHung: false,
      ids: new Set(),
      die: () => listener({ type: 'died', message: 'killed' }),
    };
    workers.push(worker);
    const post = (order) => {
      worker.ids[order.isDone ? 'delete' : 'add'](order.id);
      worker.isHung ||= order.sabotage?.stallMs > 0;
      if (!worker.isHung) handle({ ...order, warmsFor: undefined });
    };
    return { post, terminate: () => (worker.isEnded = true) };
  });
  const loops = times(count, () => {
    const [loop, pace] = [
      { commands: [], lines: [], sabotage: HARMLESS },
      { isExact: false, isTimed: false },
    ];
    const recorder = new Recorder((line) => loop.lines.push(line), config, pace, undefined);
    const startSolver = () => {
      loop.solver?.stop();
      loop.solver = new WorkerSolver(config, 100, loop.handle, pool);
    };
    const sequencer = new Sequencer(config, pace, {
      decide: (decision) => (loop.commands.push(decision), recorder.writeCommand(decision)),
      solve: (request) => loop.solver.solve(request, loop.sabotage),
      replaceSolver: startSolver,
    });
    loop.handle = (given) => {
      const event = { at: Math.max(performance.now() - start, 0), ...given };
      sequencer.handle(event);
      recorder.write(event);
    };
    startSolver();
    return loop;
  });
  const start = performance.now() + 100;
  await vi.advanceTimersByTimeAsync(100);
  let sample = 0;
  const runSample = async () => {
    for (const { handle } of loops) {
      handle({ type: 'measurement', value: { x: sample }, taken: 100 * sample });
      handle({ type: 'tick', sample });
    }
    await vi.advanceTimersByTimeAsync(90);
    for (const { handle } of loops) handle({ type: 'cutoff' });
    await vi.advanceTimersByTimeAsync(10);
    sample++;
    return loops.map(({ commands }) => commands.at(-1).miss ?? '-');
  };
  return { workers, loops, runSample };
}

it('gives a few loops a worker each, shares four among many, and ends each with its last loop', async () => {
  const { workers, loops, runSample } = await building(12);
  expect(loops.slice(0, 4).map(({ solver }, i) => workers[i].ids.has(solver.id))).toEqual(times(4, () => true));
  expect([workers.map(({ ids }) => ids.size), await runSample()]).toEqual([[3, 3, 3, 3], times(12, () => '-')]);
  for (const { solver } of loops.slice(1)) solver.stop();
  expect(workers.map(({ isEnded, ids }) => [isEnded, ids.size])).toEqual([[false, 1], ...times(3, () => [true, 0])]);
});

it('a hung solve costs no other loop a plan', async () => {
  const { workers, loops, runSample } = await building(12);
  await runSample();
  loops[0].sabotage = { ...HARMLESS, stallMs: 1 };
  expect(await runSample()).toEqual(['slow', ...times(11, () => '-')]);
  loops[0].sabotage = HARMLESS;
  for (let k = 0; k < 11; k++) expect((await runSample()).slice(1)).toEqual(times(11, () => '-'));
  expect([await runSample(), workers.map(({ isEnded }) => isEnded)]).toEqual([
    times(12, () => '-'),
    [true, false, false, false, false],
  ]);
  expect(loops[4].lines.filter((line) => line.includes('"isMoved":true'))).toHaveLength(1);
  // A replay starts a moved solver from the last plan. With one iteration a sample, any other start would show.
  expect(replay(loops[4].lines).differences).toEqual([]);
});

it('the loops of a worker that dies between solves move without a miss', async () => {
  const { workers, runSample } = await building(8);
  await runSample();
  workers[2].die();
  expect(await runSample()).toEqual(times(8, () => '-'));
});

it('a recording replays across a move, which loses a quasi-Newton Hessian', async () => {
  const { workers, loops, runSample } = await building(1, { ...CONFIG, hessian: 'partitioned-bfgs', maxIterations: 2 });
  for (let k = 0; k < 8; k++) {
    if (k === 4) workers[0].die();
    expect(await runSample()).toEqual(['-']);
  }
  const { lines } = loops[0];
  expect(replay(lines).differences).toEqual([]);
  expect(replay(lines.map((line) => line.replace(',"isMoved":true', ''))).differences).toContain(4);
});

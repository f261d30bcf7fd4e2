import { rotorcraftAltitude } from '../../plants/index.js';
import { QpWorkspace } from '../../src/optimize/qp-workspace.js';
import { UNLIMITED } from '../../src/qp/backend.js';
import { InteriorPoint } from '../../src/qp/interior-point.js';
import { mean, short, table } from '../../src/format.js';
import { gaussian, uniform } from '../../sim/plant/random.js';
import { leastTime } from './least-time.js';
import { RUNS, timeLoop } from './timed-loop.js';

const VARIABLES = 100;
const ROWS = 10_000;
const PROBLEMS = 3;

/** Mean time a sample inside the interior-point method, over the closed loop. */
async function altitudeMs(reduction: boolean): Promise<number> {
  const { solve } = InteriorPoint.prototype;
  let total = 0;
  InteriorPoint.prototype.solve = function (budget) {
    const start = performance.now();
    const status = solve.call(this, budget);
    total += performance.now() - start;
    return status;
  };
  await timeLoop(rotorcraftAltitude, { qp: { reduction } });
  InteriorPoint.prototype.solve = solve;
  return total / RUNS / (rotorcraftAltitude.simulation.steps ?? 1);
}

/** Normal rows around a strictly feasible point, and a diagonal Hessian. */
async function randomMs(reduction: boolean): Promise<number> {
  const times = [];
  for (let seed = 0; seed < PROBLEMS; seed++) {
    const normal = gaussian(uniform(seed));
    const vector = (): number[] => Array.from({ length: VARIABLES }, normal);
    const [q, inside, A] = [vector(), vector(), Array.from({ length: ROWS }, vector)];
    const P = vector().map((value, i) => q.map((_, j) => (i === j ? Math.abs(value) : 0)));
    const u = A.map((row) => row.reduce((sum, value, j) => sum + value * inside[j], 1 + Math.abs(normal())));
    const workspace = new QpWorkspace(VARIABLES, ROWS, { reduction });
    workspace.load({ P, q, A, u }, true);
    const { solver } = workspace;
    const restart = (): void => [solver.state.x, solver.state.multipliers].forEach(({ data }) => data.fill(0));
    const { ms, result } = await leastTime(RUNS, restart, () => solver.solveCold(UNLIMITED));
    times.push(result === 'optimal' ? ms : NaN);
  }
  return mean(times);
}

export async function reduction(): Promise<string> {
  const rows = [['problem', 'with reduction', 'without', 'gain']];
  for (const [name, time] of [
    ['rotorcraft-altitude, a sample', altitudeMs],
    [`random, ${VARIABLES} by ${ROWS}`, randomMs],
  ] as const) {
    const [on, off] = [await time(true), await time(false)];
    rows.push([name, short(on, 3), short(off, 3), short(off / on, 2)]);
  }
  return `Time in the interior-point method, in ms.\n\n${table(rows)}`;
}

import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createQpSolver, solveQp } from '../../src/optimize.js';
import { geometricMean, short, table } from '../../src/format.js';
import { leastTime } from './least-time.js';
import { type DenseQp, readQpSet } from './qp-sets.js';

const SET = '../shared/qp/robot-mpc.json.gz';
const RUNS = 50;
const require = createRequire(import.meta.url);

type Timer = (problem: DenseQp, before: DenseQp) => Promise<{ ms: number; result: number }>;

/** Its arrays count from one, its rows are `a'x >= b`, and it overwrites its input. */
const quadprog: Timer = ({ P, q, A, l, u }) => {
  const { solveQP } = require('quadprog') as { solveQP(...data: unknown[]): { value: number[] } };
  const sides = A.flatMap((row, i) => [
    { row, bound: l[i] },
    { row: row.map((value) => -value), bound: -u[i] },
  ]).filter(({ bound }) => bound > -Infinity);
  const prepare = (): unknown[] => [
    [[], ...P.map((row) => [0, ...row])],
    [0, ...q.map((value) => -value)],
    [[], ...q.map((_, j) => [0, ...sides.map(({ row }) => row[j])])],
    [0, ...sides.map(({ bound }) => bound)],
  ];
  return leastTime(RUNS, prepare, (data) => solveQP(...data).value[1]);
};

async function highsTimer(): Promise<Timer> {
  interface Model {
    options: { set(name: string, value: unknown): void };
    passModel(data: object): void;
    run(): void;
    getObjectiveValue(): number;
  }
  const highs = await (require('highs') as () => Promise<{ createModel(): Model }>)();
  const model = highs.createModel();
  model.options.set('output_flag', false);
  const compress = (rows: number[][], isKept: (i: number, j: number) => boolean): object => {
    const kept = rows.map((row, i) => row.flatMap((value, j) => (value !== 0 && isKept(i, j) ? [[j, value]] : [])));
    const starts = kept.reduce((sums, row) => [...sums, sums[sums.length - 1] + row.length], [0]);
    return { starts, indices: kept.flat().map(([j]) => j), values: kept.flat().map(([, value]) => value) };
  };
  return ({ P, q, A, l, u }) => {
    const shape = { numCols: q.length, numRows: A.length };
    const data = {
      ...shape,
      colCost: q,
      colLower: q.map(() => -Infinity),
      colUpper: q.map(() => Infinity),
      rowLower: l,
      rowUpper: u,
      matrix: { format: 'csr', ...shape, ...compress(A, () => true) },
      hessian: { format: 'triangular', dimension: q.length, ...compress(P, (i, j) => j >= i) },
    };
    return leastTime(
      RUNS,
      () => data,
      () => (model.passModel(data), model.run(), model.getObjectiveValue()),
    );
  };
}

/** From the solution of the problem before it in the set, with the matrices passed again only if they differ. */
const reusable: Timer = async (problem, before) => {
  const solver = await createQpSolver(before);
  const hasSameMatrices = JSON.stringify([problem.P, problem.A]) === JSON.stringify([before.P, before.A]);
  const parts = ({ P, q, A, l, u }: DenseQp): Partial<DenseQp> => (hasSameMatrices ? { q, l, u } : { P, q, A, l, u });
  return leastTime(
    RUNS,
    () => (solver.solve(parts(before)), parts(problem)),
    (changes) => solver.solve(changes).objective,
  );
};

export async function qpPeers(): Promise<string> {
  if (!existsSync(SET)) return `The comparison of QP solvers needs ${SET}.`;
  const problems = readQpSet(SET);
  const timers: Record<string, Timer> = {
    solveQp: (problem) =>
      leastTime(
        RUNS,
        () => problem,
        async () => (await solveQp(problem)).objective,
      ),
    createQpSolver: reusable,
    quadprog,
    highs: await highsTimer(),
  };
  const rows = [['solver', 'ms', 'over solveQp', 'agreeing objectives']];
  let ours: Awaited<ReturnType<Timer>>[] | undefined;
  for (const [name, timer] of Object.entries(timers)) {
    const results = [];
    for (const [i, problem] of problems.entries())
      results.push(
        await timer(problem, problems[i - 1]?.q.length === problem.q.length ? problems[i - 1] : problems[i + 1]),
      );
    const reference = (ours ??= results);
    const [ms, ourMs] = [results, reference].map((list) => geometricMean(list.map((entry) => entry.ms)));
    const agreeing = results.filter(
      ({ result }, i) => Math.abs(result - reference[i].result) <= 1e-6 * (1 + Math.abs(result)),
    );
    rows.push([name, short(ms, 2), short(ms / ourMs, 2), `${agreeing.length} of ${results.length}`]);
  }
  return `The robot-mpc set: geometric mean of each problem's least of ${RUNS} runs, with the data already in the solver's own form.\n\n${table(rows)}`;
}

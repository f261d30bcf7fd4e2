/** What vectors, obstacles and paths cost. */
import { quadrotorObstacles } from '../../plants/index.js';
import { short, table } from '../../src/format.js';
import { createController, expr, type VectorConfig } from '../../src/index.js';
import { seeded, times } from '../support/random.js';
import { inParts, type State, VECTOR_PAIRS } from '../support/vector-pairs.js';

const [SAMPLES, RUNS] = [60, 12];

type Loop = [config: VectorConfig, start: State, optionsAt?: (sample: number) => object | undefined];

/** For each closed loop on its own model, the mean of the warm samples, each at its least of several runs. The loops take turns. */
async function meanStepsMs(...loops: Loop[]): Promise<number[]> {
  const controllers = await Promise.all(loops.map(([config]) => createController(config)));
  const least = loops.map(() => times(SAMPLES, () => Infinity));
  for (let run = 0; run < RUNS * loops.length; run++) {
    const n = run % loops.length;
    const [controller, [config, start, optionsAt]] = [controllers[n], loops[n]];
    controller.reset();
    for (let sample = 0, state = start; sample < SAMPLES; sample++) {
      const [options, from] = [optionsAt?.(sample), performance.now()];
      controller.step(state as never, options);
      least[n][sample] = Math.min(least[n][sample], performance.now() - from);
      const planned = Object.entries(controller.prediction()?.states ?? {});
      if (!config.duration) state = Object.fromEntries(planned.map(([name, nodes]) => [name, (nodes as number[])[1]]));
    }
  }
  for (const controller of controllers) controller.dispose();
  return least.map((own) => own.slice(1).reduce((sum, ms) => sum + ms) / (SAMPLES - 1));
}

const compared = (name: string, [ms, usualMs]: number[]): string[] => [
  name,
  short(ms, 3),
  short(usualMs, 3),
  short(ms / usualMs, 3),
];

async function obstacles(): Promise<string[][]> {
  const { model, controller, simulation } = quadrotorObstacles;
  const { uniform } = seeded(1);
  const near = model.parameters.obstacles.rows;
  const all = [
    ...times(197, (i) => [30 * uniform() - 10, (i % 2 ? 1 : -1) * (4 + 15 * uniform()), 1, 0, 0, 0, 0.5]),
    ...near,
  ];
  const loop = (rows: readonly (readonly number[])[], isShuffled: boolean): Loop => [
    {
      ...controller,
      model: { ...model, parameters: { ...model.parameters, obstacles: { rows, maxRows: rows.length } } },
      initialInput: simulation.initialInput,
    },
    simulation.initialState,
    () => (isShuffled ? { parameters: { obstacles: rows.toSorted(() => uniform() - 0.5) } } : undefined),
  ];
  return [
    compared('200 obstacles against 3', await meanStepsMs(loop(all, false), loop(near, false))),
    compared('the same, in a new order at each sample', await meanStepsMs(loop(all, true), loop(near, true))),
  ];
}

/** A unicycle whose solve is about as quick as one along a path can be. */
async function path(): Promise<string[]> {
  const x = times(1000, (i) => 0.06 * i);
  const tables = { px: { x, y: x }, py: { x, y: x.map((along) => Math.sin(along)) } };
  const options = { interpolation: 'smooth', maxPoints: 1000 } as const;
  const config = {
    model: {
      states: { p: 2, heading: 1, speed: 1, s: 1 },
      inputs: { u: 3 },
      tables: { px: { ...tables.px, ...options }, py: { ...tables.py, ...options } },
      derivatives: { p: 'speed * [cos(heading), sin(heading)]', heading: 'u[0]', speed: 'u[1]', s: 'u[2]' },
    },
    sampleTime: 0.1,
    horizon: 30,
    cost: {
      stage: [
        { track: 'p', target: '[px(s), py(s)]', weight: 10 },
        { track: 'u', target: [0, 0, 1], weight: 0.1 },
      ],
    },
  };
  const start = { p: [1, 0.8], heading: 0, speed: 0, s: 1 };
  const [ms, usualMs] = await meanStepsMs([config, start, () => ({ tables })], [config, start]);
  return compared('replacing a path of 1,000 points, against a solve', [ms - usualMs, usualMs]);
}

/** A chain of rods with a mass at each end, whose joints turn about z and y in turn. Gravity acts, and Coriolis forces are left out. */
function arm(joints: number): VectorConfig {
  const definitions: Record<string, string | string[] | number[]> = { R0: 'diag([1, 1, 1])', o0: [0, 0, 0] };
  for (let i = 0; i < joints; i++) {
    const [c, s] = [`cos(q[${i}])`, `sin(q[${i}])`];
    const turn =
      i % 2
        ? [
            [c, 0, s],
            [0, 1, 0],
            [`-${s}`, 0, c],
          ]
        : [
            [c, `-${s}`, 0],
            [s, c, 0],
            [0, 0, 1],
          ];
    definitions[`R${i + 1}`] = expr`${`R${i}`} * ${turn}`;
    definitions[`o${i + 1}`] = `o${i} + R${i + 1} * [0.05, 0, 0.2]`;
    definitions[`J${i}`] = times(joints, (j) =>
      j <= i ? `cross(transpose(R${j})[${j % 2 ? 1 : 2}], o${i + 1} - o${j})` : '[0, 0, 0]',
    );
  }
  const sum = (term: (i: number) => string): string => times(joints, term).join(' + ');
  Object.assign(definitions, {
    M: expr`diag(${times(joints, () => 0.05)}) + ${sum((i) => `J${i} * transpose(J${i})`)}`,
    G: sum((i) => `J${i} * [0, 0, 9.81]`),
  });
  return {
    model: {
      states: { q: joints, w: joints },
      inputs: { torque: joints },
      definitions,
      derivatives: { q: 'w', w: 'solve(M, torque - G - 0.1 * w)' },
    },
    sampleTime: 0.02,
    horizon: 20,
    cost: {
      stage: [
        { track: `o${joints}`, target: [0.5, 0.3, 0.9], weight: 100 },
        { track: 'w' },
        { track: 'torque - G', weight: 0.01 },
      ],
    },
    constraints: ['-80 <= torque <= 80'],
  };
}

export async function vectors(): Promise<string> {
  const from = performance.now();
  const controller = await createController(arm(7));
  const buildMs = performance.now() - from;
  const { status } = controller.step({ q: times(7, () => 0.1), w: times(7, () => 0) });
  const rows = [...(await obstacles()), await path()];
  for (const [name, whole, parts, state] of VECTOR_PAIRS)
    rows.push(
      compared(`${name}, against its parts`, await meanStepsMs([whole, state], [parts, inParts(parts, state)])),
    );
  return `A seven-joint arm builds in ${short(buildMs, 3)} ms, and its first move is ${status}.\n\n${table([['', 'ms', 'against ms', 'ratio'], ...rows])}`;
}

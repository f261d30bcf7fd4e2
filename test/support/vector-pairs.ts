/** Problems written with vectors and part by part, each as `[name, with vectors, in parts, state]`. */
import type { VectorConfig } from '../../src/index.js';

export type State = Record<string, number | readonly number[]>;
type Pair = [string, VectorConfig, VectorConfig, State];
type Own = Partial<Omit<VectorConfig, 'model'>> & { model?: Partial<VectorConfig['model']> };

const settings = { sampleTime: 0.1, horizon: 15 };
const plane = { states: { p: 2, v: 2 }, inputs: { a: 2 }, derivatives: { p: 'v', v: 'a' } };
const flat = {
  states: ['x', 'y', 'vx', 'vy'],
  inputs: ['ax', 'ay'],
  derivatives: { x: 'vx', y: 'vy', vx: 'ax', vy: 'ay' },
};
const toGoal = [
  { track: 'p', target: [3, 1] },
  { track: 'a', weight: 0.1 },
];
const effort = [
  { track: 'ax', weight: 0.1 },
  { track: 'ay', weight: 0.1 },
];
const toGoalInParts = [{ track: 'x', target: 3 }, { track: 'y', target: 1 }, ...effort];
const moving = { p: [0, 0], v: [0.5, -0.2] };

function inPlane(name: string, whole: Own, parts: Own): Pair {
  const config = (model: VectorConfig['model'], stage: VectorConfig['cost']['stage'], own: Own) => ({
    ...settings,
    cost: { stage },
    ...own,
    model: { ...model, ...own.model },
  });
  return [name, config(plane, toGoal, whole), config(flat, toGoalInParts, parts), moving];
}

export const VECTOR_PAIRS: Pair[] = [
  inPlane(
    'bounds and rates',
    { constraints: ['[-1, -2] <= a <= 2', '-0.5 <= delta(a) <= 0.5'] },
    { constraints: ['-1 <= ax <= 2', '-2 <= ay <= 2', '-0.5 <= delta(ax) <= 0.5', '-0.5 <= delta(ay) <= 0.5'] },
  ),
  inPlane(
    'a matrix weight',
    {
      cost: {
        stage: [
          {
            track: 'p',
            target: [3, 1],
            weight: [
              [2, 1],
              [1, 3],
            ],
          },
          toGoal[1],
        ],
      },
    },
    { cost: { stage: [{ minimize: '2 * (x - 3)^2 + 2 * (x - 3) * (y - 1) + 3 * (y - 1)^2' }, ...effort] } },
  ),
  inPlane(
    'drag and a norm limit',
    { model: { derivatives: { p: 'v', v: 'a - 0.3 * norm(v) * v' } }, constraints: ['norm(a) <= 2'] },
    {
      model: {
        derivatives: { ...flat.derivatives, vx: 'ax - 0.3 * norm(vx, vy) * vx', vy: 'ay - 0.3 * norm(vx, vy) * vy' },
      },
      constraints: ['norm(ax, ay) <= 2'],
    },
  ),
  inPlane(
    'obstacles',
    {
      model: {
        parameters: {
          balls: {
            rows: [
              [1, 0, 0.5],
              [2, 1.2, 0.4],
            ],
            maxRows: 2,
          },
        },
      },
      constraints: [{ expr: 'norm(p - o[0:2]) >= o[2]', forEach: { o: 'balls' } }],
    },
    { constraints: ['norm(x - 1, y) >= 0.5', 'norm(x - 2, y - 1.2) >= 0.4'] },
  ),
  inPlane(
    'a polytope',
    {
      model: {
        parameters: {
          H: [
            [1, 1],
            [1, -2],
          ],
          h: [3, 1],
        },
      },
      constraints: ['H * p <= h'],
    },
    { constraints: ['x + y <= 3', 'x - 2 * y <= 1'] },
  ),
  inPlane(
    'soft limits and zones',
    {
      cost: {
        stage: [
          {
            track: 'p',
            target: [
              [2, 1],
              [3, 2],
            ],
          },
          toGoal[1],
        ],
      },
      constraints: [{ expr: 'v <= 1', soft: { linear: [1, 2] } }],
    },
    {
      cost: { stage: [{ track: 'x', target: [2, 3] }, { track: 'y', target: [1, 2] }, ...effort] },
      constraints: [
        { expr: 'vx <= 1', soft: { linear: 1 } },
        { expr: 'vy <= 1', soft: { linear: 2 } },
      ],
    },
  ),
  inPlane(
    'a terminal weight',
    { cost: { stage: toGoal, terminal: [{ lqr: { p: [3, 1], v: 0 } }] } },
    { cost: { stage: toGoalInParts, terminal: [{ lqr: { x: 3, y: 1, vx: 0, vy: 0 } }] } },
  ),
  inPlane(
    'least time',
    {
      sampleTime: undefined,
      duration: { min: 0.5, max: 9, guess: 3 },
      cost: { terminal: [{ minimize: 'duration' }] },
      constraints: ['-1 <= a <= 1', { expr: 'p == [3, 1]', at: 'terminal' }],
    },
    {
      sampleTime: undefined,
      duration: { min: 0.5, max: 9, guess: 3 },
      cost: { terminal: [{ minimize: 'duration' }] },
      constraints: [
        '-1 <= ax <= 1',
        '-1 <= ay <= 1',
        { expr: 'x == 3', at: 'terminal' },
        { expr: 'y == 1', at: 'terminal' },
      ],
    },
  ),
  inPlane(
    'a mass matrix',
    {
      model: {
        definitions: {
          M: [
            ['3 + cos(p[1])', 1],
            [1, 2],
          ],
        },
        derivatives: { p: 'v', v: 'solve(M, a - sin(p))' },
      },
    },
    {
      model: {
        definitions: { m: '3 + cos(y)', f: 'ax - sin(x)', g: 'ay - sin(y)' },
        derivatives: { ...flat.derivatives, vx: '(2 * f - g) / (2 * m - 1)', vy: '(m * g - f) / (2 * m - 1)' },
      },
    },
  ),
  inPlane(
    'a model that is a function',
    {
      model: {
        derivatives: ({ v }: Record<string, number[]>, { a }: Record<string, number[]>) => ({
          p: v,
          v: [a[0] - v[1], a[1] + v[0]],
        }),
      },
    },
    {
      model: {
        derivatives: ({ vx, vy }: Record<string, number>, { ax, ay }: Record<string, number>) => ({
          x: vx,
          y: vy,
          vx: ax - vy,
          vy: ay + vx,
        }),
      },
    },
  ),
  [
    'a rigid body',
    {
      ...settings,
      model: {
        states: { q: 4, w: 3 },
        inputs: { m: 3 },
        quaternions: ['q'],
        parameters: { J: [1, 2, 3] },
        derivatives: { q: 'qmul(q, [0, w[0], w[1], w[2]]) / 2', w: '(m - cross(w, diag(J) * w)) / J' },
      },
      cost: { stage: [{ track: 'q', target: [1, 0, 0, 0], weight: 50 }, { track: 'm' }] },
    },
    {
      ...settings,
      model: {
        states: ['a', 'b', 'c', 'd', 'x', 'y', 'z'],
        inputs: ['k', 'l', 'm'],
        derivatives: {
          a: '-(b * x + c * y + d * z) / 2',
          b: '(a * x + c * z - d * y) / 2',
          c: '(a * y + d * x - b * z) / 2',
          d: '(a * z + b * y - c * x) / 2',
          x: 'k - y * z',
          y: '(l + 2 * x * z) / 2',
          z: '(m - x * y) / 3',
        },
      },
      cost: {
        stage: [
          ...['a - 1', 'b', 'c', 'd'].map((track) => ({ track, weight: 50 })),
          ...['k', 'l', 'm'].map((track) => ({ track })),
        ],
      },
    },
    { q: [0.8, 0.36, 0, 0.48], w: [0.3, -0.2, 0.1] },
  ],
];

/** The same state for the form in parts. */
export const inParts = ({ model }: VectorConfig, state: State): State =>
  Object.fromEntries(
    Object.values(state)
      .flat()
      .map((value, i) => [(model.states as string[])[i], value]),
  );

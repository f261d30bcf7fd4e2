import type { Scenario } from '../src/index.js';
import { car } from './car.js';
import { cartpole } from './cartpole.js';
import { chain } from './chain.js';
import { doublePendulum } from './double-pendulum.js';
import { quadrotor } from './quadrotor.js';
import { rotorcraftAltitude, rotorcraftSideStep } from './rotorcraft.js';
import { OBSTACLE, scaraTracking } from './scara.js';

type Place = readonly [x: string, y: string];

/** How to picture a plant, in expressions of its states. */
export interface Drawing {
  readonly title: string;
  readonly point: Place;
  readonly links?: readonly (readonly Place[])[];
  readonly obstacles?: number[][][];
}

/** A body of this half-width at a point, tilted by an angle, with a mast. */
function aircraft(title: string, [x, y]: Place, angle: string, size: number): Drawing {
  const at = (along: number, up: number): Place => [
    `${x} + ${size} * (${along} * cos(${angle}) + ${up} * sin(${angle}))`,
    `${y} + ${size} * (${up} * cos(${angle}) - ${along} * sin(${angle}))`,
  ];
  return {
    title,
    point: [x, y],
    links: [
      [at(-1, 0.4), at(1, 0.4)],
      [at(0, 0.4), at(0, 0)],
    ],
  };
}

const POLE_TIP: Place = ['x - l * sin(theta)', 'l * cos(theta)'];
const ELBOW: Place = ['x + 0.5 * sin(a)', '0.5 * cos(a)'];
const UPPER_TIP: Place = [`${ELBOW[0]} + 0.5 * sin(b)`, `${ELBOW[1]} + 0.5 * cos(b)`];
const DRAWINGS: [Scenario, Drawing][] = [
  [
    car,
    {
      title: 'From above',
      point: ['x', 'y'],
      links: [
        [
          ['x', 'y'],
          ['x + 4 * cos(heading)', 'y + 4 * sin(heading)'],
        ],
      ],
    },
  ],
  [
    doublePendulum,
    {
      title: "The upper pole's tip",
      point: UPPER_TIP,
      links: [
        [
          ['x - 0.1', '0'],
          ['x + 0.1', '0'],
        ],
        [['x', '0'], ELBOW, UPPER_TIP],
      ],
    },
  ],
  [
    cartpole,
    {
      title: "The pole's tip",
      point: POLE_TIP,
      links: [
        [
          ['x - 0.2', '0'],
          ['x + 0.2', '0'],
        ],
        [['x', '0'], POLE_TIP],
      ],
    },
  ],
  [
    scaraTracking,
    {
      title: "The tool's path",
      point: ['px', 'py'],
      links: [
        [
          ['base / 2', '0'],
          ['base / 2 + r1x', 'r1y'],
          ['px', 'py'],
          ['r3x - base / 2', 'r3y'],
          ['-base / 2', '0'],
        ],
      ],
    },
  ],
  [rotorcraftAltitude, aircraft('From the side', ['0', 'altitude'], '-pitch', 12)],
  [rotorcraftSideStep, aircraft('From behind', ['side', 'altitude'], 'roll', 8)],
  [quadrotor, aircraft('From the side', ['x', 'z'], 'pitch', 0.2)],
  [
    chain,
    {
      title: 'Displacement along the chain',
      point: ['8', '5 * p8'],
      links: [Array.from({ length: 15 }, (_, i) => [String(i + 1), `5 * p${i + 1}`] as const)],
    },
  ],
];

/** For a built-in plant, or a file that has the same names as one. */
export function drawingOf({ model, plan }: Scenario): Drawing | undefined {
  const namesOf = ({ states, parameters = {}, definitions = {} }: Scenario['model']): string[] => [
    ...states,
    ...Object.keys(parameters),
    ...Object.keys(definitions),
  ];
  const own = namesOf(model);
  const drawing = DRAWINGS.find(
    ([known]) =>
      known.model.states.length === model.states.length && namesOf(known.model).every((name) => own.includes(name)),
  )?.[1];
  const avoidsObstacle = [...model.inputs, ...(plan?.inputs ?? [])].includes('nc');
  return drawing && { ...drawing, obstacles: avoidsObstacle ? [OBSTACLE] : [] };
}

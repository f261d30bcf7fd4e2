/** A program that times `step` on given states, as a new process meets it. It reads a `Task` and prints its `Passes`. */
import { readFileSync } from 'node:fs';
import { type ControllerConfig, createController } from '../../src/index.js';

export interface Task {
  readonly config: ControllerConfig;
  readonly states: Record<string, number>[];
  /** Whether `prepare` is called, untimed, before each step. */
  readonly prepares: boolean;
}

/** Each sample's ms on the first pass, and its least on the later ones. */
export type Passes = Record<'first' | 'warm', number[]>;

const LATER_PASSES = 5;

const { config, states, prepares } = JSON.parse(readFileSync(0, 'utf8')) as Task;
const controller = await createController(config);

function pass(): number[] {
  controller.reset();
  return states.map((state) => {
    if (prepares) controller.prepare();
    const start = performance.now();
    controller.step(state);
    return performance.now() - start;
  });
}

const first = pass();
const later = Array.from({ length: LATER_PASSES }, pass);
console.log(JSON.stringify({ first, warm: first.map((_, k) => Math.min(...later.map((ms) => ms[k]))) }));

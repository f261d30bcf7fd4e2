export { createController } from './control/create-controller.js';
export type {
  Controller,
  ControllerOptions,
  Move,
  Prediction,
  Status,
  StepOptions,
} from './control/controller-types.js';
export { InputError } from './input-error.js';
export type { ControllerConfig, Fault, LoopConfig, Model, Scenario } from './scenario/config.js';
export type { Iteration, StopReason } from './nlp/iteration.js';
export { DeadlineMonitor, type LoopReport } from './runtime/deadline-monitor.js';
export { controlLoop } from './runtime/loop.js';
export { type Replay, replay } from './runtime/replay.js';
export type { Applied, Command, LoopOptions, Measurement, MissCause } from './runtime/loop-types.js';

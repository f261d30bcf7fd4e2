export { createController } from './control/controller.js';
export type { Controller, ControllerOptions, Move, Prediction, Status, StepOptions } from './control/types.js';
export { InputError } from './model/input-error.js';
export type { ControllerConfig, Model, Scenario } from './model/scenario/types.js';
export { control, type Sample } from './runtime/control.js';

export type { Violation } from './compile/plan.js';
export type {
  Alarm,
  Branch,
  Controller,
  ControllerOptions,
  Mode,
  Move,
  Multipliers,
  Prediction,
  Readings,
  Sensitivity,
  Status,
  StepOptions,
} from './control/controller-types.js';
export { createController, type StateOrReadings } from './control/create-controller.js';
export { expr, type Operand, symbols } from './scenario/template.js';
export type { FitResult } from './fit/fit-result.js';
export { fit, type FitOptions } from './fit/fit.js';
export { InputError, type Path } from './input-error.js';
export type { Iteration, StopReason } from './nlp/iteration.js';
export type { HessianName, SolverName } from './nlp/options.js';
export type { QpSettings } from './qp/qp-solver.js';
export { DeadlineMonitor, type Deadlines, type LoopReport } from './runtime/deadline-monitor.js';
export type { Percentiles } from './runtime/histogram.js';
export type {
  Applied,
  ByName,
  Command,
  LoopOptions,
  Measurement,
  MeasurementCounts,
  MissCause,
} from './runtime/loop-types.js';
export { controlLoop } from './runtime/loop.js';
export { type Replay, replay, type ReplayedCommand } from './runtime/replay.js';
export type {
  AlarmCode,
  ConstraintOptions,
  ControllerConfig,
  ControllerSettings,
  CostTerm,
  Equations,
  EstimatorSettings,
  Expression,
  Fault,
  Guess,
  IntegralTerm,
  LookupTable,
  LoopConfig,
  LqrTerm,
  MatrixLike,
  MinimizeTerm,
  Model,
  ModelFunction,
  PlanSettings,
  SavedState,
  Scenario,
  Sensor,
  SimulationSettings,
  TablePoints,
  TimeUnit,
  TrackTerm,
} from './scenario/config.js';
export type { Log } from './scenario/read-fit.js';
export type { VectorConfig, VectorScenario } from './scenario/vector-config.js';
export type { VectorController, VectorMove } from './control/vector-types.js';
export type { VectorCommand } from './runtime/vector-loop-types.js';

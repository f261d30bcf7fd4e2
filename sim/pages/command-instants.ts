import { wrapAngle } from '../../src/expression/periodic.js';
import type { Command, LoopConfig } from '../../src/index.js';
import { namesOf } from '../../src/ocp/system.js';
import type { InEffect } from '../../src/runtime/in-effect.js';
import { byName, ownValue } from '../../src/scenario/named-values.js';
import { readModel } from '../../src/scenario/read-model.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { inputSetting, knownNamesOf } from '../../src/scenario/settings.js';
import { AimedParameters } from '../scenario/aimed-parameters.js';
import { outputsFromKnown } from '../scenario/known-values.js';
import type { Instant } from './plotter.js';

/** An angle is drawn in the turn that its estimate is in. */
export const inTurnOf = (reading: number, estimate: number = NaN): number =>
  Number.isFinite(estimate) ? estimate + wrapAngle(reading - estimate) : reading;

/** What successive commands tell of a real plant, whose states are known only as estimates. */
export class CommandInstants {
  readonly outputNames: string[];
  private readonly parameters: AimedParameters;
  private readonly evaluateOutputs: (values: ArrayLike<number>) => number[];
  private previousInput: ArrayLike<number>;
  private tables: InEffect['tables'] | undefined;

  constructor(private readonly config: LoopConfig) {
    const ocp = readOcp(config, readModel({ ...config, estimator: undefined }));
    this.outputNames = namesOf(ocp.outputs);
    this.parameters = new AimedParameters(ocp);
    this.evaluateOutputs = outputsFromKnown(ocp, config.model);
    this.previousInput = inputSetting(config, 'initialInput');
  }

  at(command: Command, inEffect: InEffect, given: Readonly<Record<string, unknown>>): Instant {
    const [{ model }, { time, estimate = {}, steady }, { previousInput }] = [this.config, command, this];
    const known = knownNamesOf(model);
    const estimated = Object.entries(estimate).filter(([name]) => !known.includes(name));
    const parameters = { ...inEffect.parameters, ...Object.fromEntries(estimated) };
    if (inEffect.tables !== this.tables) this.parameters.useTables((this.tables = inEffect.tables));
    this.parameters.aim(time, parameters, steady);
    const input = (this.previousInput = model.inputs.map((name) => command.input[name]));
    const state = known.map((name) => ownValue(estimate, name) ?? NaN);
    const values = this.evaluateOutputs([
      ...state,
      ...input,
      ...Array.from(previousInput),
      time,
      ...this.parameters.values,
    ]);
    const outputs = byName(this.outputNames, (i) => values[i]);
    const readings = Object.entries(given).flatMap(([name, reading]): [string, number][] => {
      if (typeof reading !== 'number') return [];
      const value = ownValue(outputs, name) ?? ownValue(estimate, name);
      return [[name, inTurnOf(reading, model.angles?.includes(name) ? value : undefined)]];
    });
    return { time, state, outputs, input, previousInput, parameters, steady, readings: Object.fromEntries(readings) };
  }
}

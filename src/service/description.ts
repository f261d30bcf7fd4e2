import { Timing } from '../runtime/timing.js';
import type { LoopConfig } from '../scenario/config.js';
import { byName } from '../scenario/named-values.js';
import { readOcp, switchableNamesOf } from '../scenario/read-ocp.js';
import { Setpoints } from '../scenario/setpoints.js';
import { estimatedNamesOf, inputSetting, measuredNamesOf } from '../scenario/settings.js';
import type { LoopDescription } from './protocol.js';

export function describeLoop(name: string, config: LoopConfig): LoopDescription {
  const { inputs, parameters = {} } = config.model;
  const { sampleMs } = new Timing(config, { isExact: true, isTimed: false });
  const [initial, safe] = [inputSetting(config, 'initialInput'), inputSetting(config, 'safeInput')];
  return {
    name,
    sampleMs,
    lifetimeMs: sampleMs + (config.computationDelayMs ?? 0),
    maxBlindSamples: config.maxBlindSamples ?? config.horizon,
    measured: measuredNamesOf(config),
    parameters: Object.keys(parameters).filter((key) => !estimatedNamesOf(config).includes(key)),
    setpoints: Object.fromEntries(new Setpoints(config).parameters),
    switchable: switchableNamesOf(config, readOcp(config)),
    initialInput: byName(inputs, (i) => initial[i]),
    safeInput: byName(inputs, (i) => safe[i]),
  };
}

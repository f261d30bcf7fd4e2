/** The script of a loop's thread. It reads the scenario as it is on the disk now. */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { InputError } from '../../src/input-error.js';
import { describeLoop } from '../../src/service/description.js';
import { type HostOptions, LoopHost } from '../../src/service/loop-host.js';
import type { LoopNews } from '../../src/service/protocol.js';
import { ServedLoop } from '../../src/service/served-loop.js';
import { checkOutputs } from '../files/output-paths.js';
import { withScenario } from '../files/scenario-source.js';
import { StateFile } from '../files/state-file.js';
import { OperatorView } from '../pages/operator-view.js';
import { referencesOf } from '../scenario/references.js';
import { inScenarioTerms, type Overrides, servedConfig, withOverrides } from '../scenario/scenario-controller.js';

export interface LoopThreadData extends Pick<HostOptions, 'worker' | 'sendsPlan' | 'fileBytes'> {
  readonly name: string;
  readonly overrides: Overrides;
  readonly state: string | undefined;
  /** The files that the service writes. */
  readonly outputs: readonly (string | undefined)[];
  readonly hasPage: boolean;
  readonly isShadow: boolean;
}

const [port, data] = [parentPort as MessagePort, workerData as LoopThreadData];
const { name, state } = data;

try {
  const work: Parameters<typeof withScenario<never>>[1] = (given, { tableFiles }) =>
    inScenarioTerms(async () => {
      checkOutputs([name, ...tableFiles], data.outputs);
      const scenario = withOverrides(given, data.overrides);
      const loop = new ServedLoop(servedConfig(scenario), scenario.simulation.faults);
      const description = describeLoop(scenario.name ?? name, loop.config);
      const page = data.hasPage ? new OperatorView(scenario, description, data.isShadow) : undefined;
      const host = new LoopHost(port, loop, {
        ...data,
        description,
        layout: JSON.stringify(page?.layout ?? null),
        view: (shown) => page?.of(shown) ?? { past: '', present: '' },
        references: await referencesOf(scenario),
        sendsStates: state !== undefined,
      });
      return host.run().catch((error: unknown) => {
        throw state === undefined ? error : new StateFile(state).blamedFor(error);
      });
    });
  await withScenario(name, work, false);
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  port.postMessage({ type: 'refused', message: error.message } satisfies LoopNews);
}

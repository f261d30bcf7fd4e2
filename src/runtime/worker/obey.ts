import { buildController, type MpcController } from '../../control/controller.js';
import { REAL_STOPWATCH } from '../../control/time-budget.js';
import { answer, blockFor, type Listener, refusal } from '../solver-protocol.js';
import type { Order } from './port.js';

/** The engine compiles in the background, and at deadlines this short that must be over before the first sample. */
const TIGHT_DEADLINE_MS = 10;
/** Further rounds of warming up, each followed by a pause for the compiler. */
const EXTRA_ROUNDS = 3;
const ROUND_MS = 40;
const PAUSE_MS = 70;

const pause = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, PAUSE_MS));

/** The inside of a worker: its first order is the configuration, and the rest are solves. */
export function obey(reply: Listener): (order: Order) => void {
  let controller: MpcController | undefined;
  const build = async ({ config, deadlineMs }: Extract<Order, { config: unknown }>): Promise<void> => {
    controller = buildController(config, REAL_STOPWATCH);
    for (let round = 0; deadlineMs < TIGHT_DEADLINE_MS && round < EXTRA_ROUNDS; round++) {
      await pause();
      controller.warmUp.run(ROUND_MS);
    }
    await pause();
  };
  return (order) => {
    if ('config' in order) {
      build(order).then(
        () => reply({ type: 'ready' }),
        (error: unknown) => reply(refusal(error)),
      );
    } else if (controller) {
      const { stallMs, throws, crashes } = order.sabotage;
      blockFor(stallMs);
      if (crashes) throw new Error('an injected fault');
      reply(answer(controller, order.request, throws, stallMs));
    }
  };
}

import { buildController, type MpcController } from '../../control/controller.js';
import { REAL_STOPWATCH } from '../../control/time-budget.js';
import { answer, blockFor, type Listener, refusal } from '../solver-protocol.js';
import type { Order } from './port.js';

/** The inside of a worker: its first order is the configuration, and the rest are solves. */
export function obey(reply: Listener): (order: Order) => void {
  let controller: MpcController | undefined;
  return (order) => {
    if ('config' in order) {
      try {
        controller = buildController(order.config, REAL_STOPWATCH);
        reply({ type: 'ready' });
      } catch (error) {
        reply(refusal(error));
      }
    } else if (controller) {
      const { stallMs, throws, crashes } = order.sabotage;
      blockFor(stallMs);
      if (crashes) throw new Error('an injected fault');
      reply(answer(controller, order.request, throws, stallMs));
    }
  };
}

import { buildController, type MpcController } from '../../control/controller.js';
import { REAL_STOPWATCH } from '../../control/time-budget.js';
import { inSharedMemory, type Leased } from '../../kernel/shared-memory.js';
import type { ControllerConfig } from '../../scenario/config.js';
import { answer, blockFor, type Listener, prepareNext, refusal } from '../solver-protocol.js';
import type { Order } from './port.js';

/** The engine compiles in the background, and at deadlines this short that must be over before the first sample. */
const TIGHT_DEADLINE_MS = 10;
/** Further rounds of warming up, each followed by a pause for the compiler. */
const EXTRA_ROUNDS = 3;
const ROUND_MS = 40;
const PAUSE_MS = 70;

const pause = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, PAUSE_MS));

/** The inside of a worker, which holds a controller for each of its loops. */
export function obey(reply: Listener): (order: Order) => void {
  const controllers = new Map<number, Leased<MpcController>>();
  const build = (id: number, config: ControllerConfig, warms: boolean): MpcController => {
    const leased = inSharedMemory(() => buildController(config, REAL_STOPWATCH, warms));
    controllers.set(id, leased);
    return leased.value;
  };
  const start = async (id: number, config: ControllerConfig, deadlineMs: number | undefined): Promise<void> => {
    const controller = build(id, config, deadlineMs !== undefined);
    if (deadlineMs === undefined) return;
    for (let round = 0; deadlineMs < TIGHT_DEADLINE_MS && round < EXTRA_ROUNDS; round++) {
      await pause();
      if (controllers.has(id)) controller.warmUp.run(ROUND_MS);
    }
    await pause();
  };
  const solve = ({ id, config, request, sabotage }: Extract<Order, { request: unknown }>): void => {
    const since = performance.now();
    const controller = config ? build(id, config, false) : controllers.get(id)?.value;
    if (!controller) throw new Error('it was asked to solve before it had built');
    const budgetMs = Math.max(request.budgetMs - (config ? performance.now() - since : 0), 0);
    blockFor(sabotage.stallMs);
    if (sabotage.crashes) throw new Error('an injected fault');
    const news = answer(controller, { ...request, budgetMs }, sabotage.throws, sabotage.stallMs);
    reply(news);
    // A worker that serves other loops has no idle time of its own.
    if (controllers.size === 1) prepareNext(controller, request, news);
  };
  return (order) => {
    if ('request' in order) return solve(order);
    if ('config' in order)
      return void start(order.id, order.config, order.warmsFor).then(
        () => reply({ type: 'ready' }),
        (error: unknown) => reply(refusal(error)),
      );
    controllers.get(order.id)?.release();
    controllers.delete(order.id);
  };
}

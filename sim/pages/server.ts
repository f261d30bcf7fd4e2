import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { withUnits } from '../../plants/units.js';
import { writtenScenarios } from '../../plants/written.js';
import { InputError } from '../../src/index.js';
import { ISOLATING_HEADERS, isOwnHost } from '../../src/service/web/access.js';
import { toYaml } from '../files/scenario-yaml.js';
import { asset, page } from './assets.js';

const LOOPBACK = '127.0.0.1';
const FIRST_SHOWN = 'cartpole';

/** Serves the playground to this machine alone. `own` is the text of a scenario to show first. */
export async function servePlayground(
  port: number,
  own?: { name: string; text: string },
): Promise<{ url: string; close(): void }> {
  const loops = Object.entries(writtenScenarios)
    .filter(([, { controller }]) => !controller.duration)
    .sort(([a], [b]) => Number(b === FIRST_SHOWN) - Number(a === FIRST_SHOWN));
  const texts = [
    ...(own ? [own] : []),
    ...loops
      .filter(([name]) => name !== own?.name)
      .map(([name, scenario]) => ({ name, text: toYaml(withUnits(scenario)) })),
  ];
  const files = new Map([
    ['/', ['text/html', page('anytime-mpc playground', '<script type="module" src="playground-page.js"></script>')]],
    ['/scenarios.json', ['application/json', JSON.stringify(texts)]],
    ['/playground-page.js', ['text/javascript', asset('playground-page.js')]],
    ['/playground-worker.js', ['text/javascript', asset('playground-worker.js')]],
  ]);
  const server = createServer((request, response) => {
    const isLocal = isOwnHost(request);
    const [type, content] = (isLocal && files.get((request.url ?? '').split('?')[0])) || [];
    response.writeHead(content ? 200 : isLocal ? 404 : 403, {
      'Content-Type': `${type ?? 'text/plain'}; charset=utf-8`,
      ...ISOLATING_HEADERS,
      // An isolated page gets a clock that is fine enough for budgets.
      'Cross-Origin-Embedder-Policy': 'require-corp',
    });
    response.end(content);
  });
  await once(server.listen(port, LOOPBACK), 'listening').catch((error: Error) => {
    throw new InputError([], `port ${port} cannot be used: ${error.message}`);
  });
  const close = (): void => server.close().closeAllConnections();
  return { url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/`, close };
}

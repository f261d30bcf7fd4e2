import type { CoreDescription } from './core-types.js';

/** The build writes it, from the methods that are marked `@compiled`. */
declare const description: CoreDescription;
export default description;

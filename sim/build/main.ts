/** What the build does after the compiler. The entries can be loaded only once the workers' scripts are bundled. */
import './bundle.js';

await import('./write-schema.js');
await import('./commonjs-entries.js');

import { constants, runInThisContext } from 'node:vm';

/** Imports a dependency that is an ES module. Jest's sandbox has no `import()`, so there Node's own loader is asked. */
export async function imported<Module>(name: string, attempt: () => Promise<Module>): Promise<Module> {
  try {
    return await attempt();
  } catch (error) {
    if (!String(Object(error).code).startsWith('ERR_VM_DYNAMIC_IMPORT_CALLBACK_MISSING')) throw error;
    const options = { filename: __filename, importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER };
    return runInThisContext('(name) => import(name)', options)(name);
  }
}

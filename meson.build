project(
  'cpf',
  'c',
  meson_version: '>=1.3',
  default_options: ['c_std=gnu11', 'buildtype=release', 'warning_level=1'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
tool_python = meson.is_cross_build() ? find_program('python3', native: true) : py
list_sources = [tool_python, files('tools/list_sources.py')]
headers = include_directories(
  'csrc/kernels',
  'csrc/kalman',
  'csrc/fixed',
  'csrc/lidar',
  'csrc/scans',
  'csrc/resampling',
  'csrc/simd',
  'csrc/platform',
  'csrc/host',
)

cc = meson.get_compiler('c')
assert(
  cc.get_argument_syntax() == 'gcc',
  'cpf needs GCC or Clang, not ' + cc.get_id() + ': on Windows, install MinGW-w64 and set CC=gcc',
)
assert(
  cc.get_define('__FLT_EVAL_METHOD__') in ['0', '16', '32'],
  'extended precision would change results: on 32-bit x86, set CFLAGS="-msse2 -mfpmath=sse"',
)
flags = import('keyval').load('src/cpf/core/compiler_flags.txt')
add_project_arguments(flags['always'].split(), language: 'c')

# Many Intel processors decode a loop slowly if its jump meets a 32-byte boundary, which made the
# localizer's speed swing by 8% with unrelated edits.
steady_loops = cc.first_supported_argument(
  '-Wa,-mbranches-within-32B-boundaries',
  '-mbranches-within-32B-boundaries',
)
# On Arm, GCC otherwise loads a polynomial's coefficients anew in each turn of a loop.
hoisted_constants = cc.get_supported_arguments('-fira-loop-pressure')
tuning = {'avx2': steady_loops, 'avx512': steady_loops, 'neon': hoisted_constants}
vector_paths = {'x86_64': ['avx2', 'avx512'], 'aarch64': ['neon']}
little_endian = host_machine.endian() == 'little'
paths = ['portable'] + (little_endian ? vector_paths.get(host_machine.cpu_family(), []) : [])
if get_option('instruction_set') != 'all'
  assert(get_option('instruction_set') in paths, 'this machine has only ' + ', '.join(paths))
  paths = [get_option('instruction_set')]
endif

# For each family of kernels, the paths that use another's build. The Gaussian filters' matrices are
# small, and AVX-512 makes their step slower. The portable builds vectorise for NEON as they are.
families = {
  'engine': {},
  'fixed': {'neon': 'portable'},
  'gaussian': {'avx512': 'avx2', 'neon': 'portable'},
  'lidar': {},
  'markov': {},
}

# GCC 12's vectoriser fuses the products of a rotation in spite of -ffp-contract=off.
family_flags = {'lidar': ['-fno-tree-slp-vectorize']}

# Half of the localizer is scalar logic, on which these save a third of the build. They cost its
# default sensor 2% and its beam model 10%, so the usual builds, vector and float32, do without.
quick_build = cc.get_supported_arguments(
  '-O2',
  '-ftree-vectorize',
  '-fvect-cost-model=cheap',
  '-fno-inline-functions',
  '-fno-ipa-cp',
  '-fno-schedule-insns2',
  '-fno-gcse',
)

operation_lists = custom_target(
  output: 'cpf_operation_lists.h',
  command: [tool_python, files('tools/print_operations.py')],
  depend_files: ['src/cpf/model/graph/operations.py', 'src/cpf/fixed/circuits/operations.py'],
  capture: true,
)

builds = configuration_data({'CPF_PATHS(X)': 'X(' + ') X('.join(paths) + ')'})
libraries = []
foreach family, stand_ins : families
  entries = []
  foreach path : paths
    build = stand_ins.get(path, path)
    entries += f'X(@family@, @build@)'
    if build != path and build in paths
      continue
    endif
    foreach width : ['32', '64']
      is_usual = width == '32' and (build != 'portable' or paths.length() == 1)
      libraries += static_library(
        f'@family@_@build@@width@',
        [f'csrc/host/@family@_kernels.c', operation_lists],
        c_args: [
          [flags[build].split(), tuning.get(build, []), family_flags.get(family, [])],
          family == 'lidar' and not is_usual ? quick_build : [],
          [f'-DCPF_WIDTH=@width@', '-Wdouble-promotion'],
        ],
        include_directories: headers,
        gnu_symbol_visibility: 'hidden',
        override_options: ['warning_level=3'],
      )
    endforeach
  endforeach
  builds.set(f'CPF_BUILDS_OF_@family@(X)', ' '.join(entries))
endforeach
configure_file(output: 'cpf_builds.h', configuration: builds)

# It counts the process's forks, so only the core may have a copy.
platform = static_library(
  'platform',
  ['csrc/platform/cpf_memory.c', 'csrc/platform/cpf_threads.c'],
  dependencies: host_machine.system() == 'windows' ? [] : dependency('threads'),
  gnu_symbol_visibility: 'hidden',
  override_options: ['warning_level=3'],
)

modules = run_command(list_sources, 'src/cpf/**/*.pyx', check: true).stdout().split()
c_files = []
foreach module : modules
  c_files += fs.stem(module) + '.c'
endforeach
translated = custom_target(
  'translated',
  input: modules,
  output: c_files,
  depfile: 'translated.d',
  command: [
    [tool_python, files('tools/translate.py'), '--depfile', '@DEPFILE@'],
    ['--bounds-checks', get_option('bounds_checks').to_string()],
    ['--sources', '@INPUT@', '--targets', '@OUTPUT@'],
  ],
)

# The time is spent in the kernels: -O2 gains nothing here, and -O1 only in the two modules that
# every step goes through. Each level takes nearly twice as long to build as the one below.
optimizations = {'_core': '1', '_base': '1'}
numpy_headers = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true)
foreach i : range(modules.length())
  name = fs.stem(modules[i])
  py.extension_module(
    name,
    [translated[i], operation_lists],
    c_args: [
      '-isystem' + numpy_headers.stdout().strip(),
      '-Wno-unused-function', # Cython writes converters that it never calls
      '-DCPF_BOUNDS_CHECKS=@0@'.format(get_option('bounds_checks').to_int()),
      '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
    ],
    include_directories: headers,
    link_with: libraries + (name == '_core' ? [platform] : []),
    override_options: ['optimization=' + optimizations.get(name, 'g')],
    subdir: fs.relative_to(fs.parent(modules[i]), 'src'),
    install: true,
  )
endforeach

install_subdir('src/cpf', install_dir: py.get_install_dir(), install_tag: 'python-runtime')
foreach folder : ['kernels', 'kalman', 'fixed', 'lidar', 'scans', 'firmware']
  install_subdir(
    'csrc' / folder,
    install_dir: py.get_install_dir() / 'cpf/include',
    install_tag: 'python-runtime',
    strip_directory: folder != 'firmware',
  )
endforeach
install_data(
  'csrc/platform/cpf_stack_alignment.h',
  'csrc/simd/cpf_fused.h',
  'csrc/simd/cpf_hints.h',
  install_dir: py.get_install_dir() / 'cpf/core',
  install_tag: 'python-runtime',
)

project(
  'cpf',
  'c',
  meson_version: '>=1.3',
  default_options: ['c_std=gnu11', 'buildtype=release', 'warning_level=1'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
list_sources = [py, files('tools/list_sources.py')]
headers = include_directories('csrc', 'csrc/host')

# Fused multiply-add would change bits between targets. The other two flags let loops vectorise.
add_project_arguments('-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math', language: 'c')

instruction_sets = {'portable': []}
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-DCPF_AVX2=1']
  avx512 = ['-mavx512f', '-mavx512vl', '-mavx512dq', '-mavx512bw', '-DCPF_AVX512=1']
  instruction_sets += {'avx2': avx2, 'avx512': avx2 + avx512 + ['-mprefer-vector-width=512']}
  add_project_arguments('-DCPF_X86=1', language: 'c')
endif

kernel_sources = run_command(list_sources, 'csrc/host/*_kernels.c', check: true).stdout().split()
libraries = []
foreach name, flags : instruction_sets
  foreach width : ['32', '64']
    libraries += static_library(
      name + width,
      kernel_sources,
      c_args: flags + ['-DCPF_WIDTH=' + width, '-DCPF_PATH=' + name, '-Wdouble-promotion'],
      include_directories: headers,
      gnu_symbol_visibility: 'hidden',
      override_options: ['warning_level=3'],
    )
  endforeach
endforeach
libraries += static_library(
  'threads',
  'csrc/host/cpf_threads.c',
  dependencies: dependency('threads'),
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
    [py, files('tools/translate.py'), '--depfile', '@DEPFILE@'],
    ['--bounds-checks', get_option('bounds_checks').to_string()],
    ['--sources', '@INPUT@', '--targets', '@OUTPUT@'],
  ],
)

numpy_headers = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true)
foreach i : range(modules.length())
  name = fs.stem(modules[i])
  py.extension_module(
    name,
    translated[i],
    c_args: [
      '-isystem' + numpy_headers.stdout().strip(),
      '-Wno-unused-function', # Cython writes converters that it never calls
      '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
    ],
    include_directories: headers,
    link_with: libraries,
    # Outside the core, the time is spent in the kernels, and this builds faster.
    override_options: ['optimization=' + (name == '_core' ? '2' : '1')],
    subdir: fs.relative_to(fs.parent(modules[i]), 'src'),
    install: true,
  )
endforeach

install_subdir('src/cpf', install_dir: py.get_install_dir(), install_tag: 'python-runtime')
install_subdir(
  'csrc',
  install_dir: py.get_install_dir() / 'cpf/include',
  install_tag: 'python-runtime',
  strip_directory: true,
  exclude_directories: ['host'],
)

project('gleaner', 'c', 'cpp',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.0',
  default_options: ['c_std=gnu17', 'cpp_std=c++17', 'optimization=2', 'debug=true', 'warning_level=2'],
)

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-Wconversion', '-Wshadow', language: 'c')
add_project_arguments('-DGLEANER_CHECKS=@0@'.format(get_option('checks')), language: ['c', 'cpp'])

subdir('lib')

// A library for LD_PRELOAD that makes the CPU seem to have AVX2 and nothing newer. Most engines
// choose their kernels by the CPUID instruction, and have no setting for it.
//
// Linux can make CPUID fault on most recent x86 CPUs (see arch_prctl(2)). The handler of that fault
// answers in its place.

#include <unistd.h>

#include <cstdio>

#ifdef __x86_64__
#include <asm/prctl.h>
#include <cpuid.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include <csignal>
#include <cstring>

namespace {

bool AllowCpuid(bool allowed) { return syscall(SYS_arch_prctl, ARCH_SET_CPUID, allowed) == 0; }

void AnswerCpuid(int signal, siginfo_t* fault, void* context) {
  greg_t* const registers = static_cast<ucontext_t*>(context)->uc_mcontext.gregs;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  const auto* instruction = reinterpret_cast<const void*>(registers[REG_RIP]);
  if (fault->si_code != SI_KERNEL || std::memcmp(instruction, "\x0f\xa2", 2) != 0) {
    std::signal(signal, SIG_DFL);  // The instruction runs again, and ends the program.
    return;
  }
  const auto leaf = static_cast<unsigned>(registers[REG_RAX]);
  const auto subleaf = static_cast<unsigned>(registers[REG_RCX]);
  unsigned eax = 0;
  unsigned ebx = 0;
  unsigned ecx = 0;
  unsigned edx = 0;
  AllowCpuid(true);
  __cpuid_count(leaf, subleaf, eax, ebx, ecx, edx);
  AllowCpuid(false);
  if (leaf == 7 && subleaf == 0) {
    ebx &=
        ~(bit_AVX512F | bit_AVX512DQ | bit_AVX512IFMA | bit_AVX512CD | bit_AVX512BW | bit_AVX512VL);
    ecx &= ~(bit_AVX512VBMI | bit_AVX512VBMI2 | bit_AVX512VNNI | bit_AVX512BITALG |
             bit_AVX512VPOPCNTDQ);
  }
  // These list only later extensions, such as AVX-VNNI and AMX.
  if (leaf == 7) edx = 0;
  if (leaf == 7 && subleaf > 0) eax = 0;
  registers[REG_RAX] = eax;
  registers[REG_RBX] = ebx;
  registers[REG_RCX] = ecx;
  registers[REG_RDX] = edx;
  registers[REG_RIP] += 2;
}

bool HideAvx512() {
  struct sigaction action{};
  action.sa_sigaction = AnswerCpuid;
  action.sa_flags = SA_SIGINFO;
  return sigaction(SIGSEGV, &action, nullptr) == 0 && AllowCpuid(false);
}

}  // namespace
#else
static bool HideAvx512() { return false; }
#endif

[[gnu::constructor]] static void HideAvx512OrExit() {
  if (HideAvx512()) return;
  std::fputs("cannot hide AVX-512, because this machine cannot make CPUID fault\n", stderr);
  _exit(1);
}

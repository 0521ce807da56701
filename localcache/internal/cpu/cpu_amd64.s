//go:build !purego

#include "textflag.h"

// The assembler has no mnemonic for PREFETCHW (AX).
#define PREFETCHW_AX BYTE $0x0f; BYTE $0x0d; BYTE $0x08

// func Cycles() uint64
TEXT ·Cycles(SB), NOSPLIT, $0-8
	RDTSC
	SHLQ $32, DX
	ORQ  DX, AX
	MOVQ AX, ret+0(FP)
	RET

// func PrepareWrite(a, b unsafe.Pointer)
TEXT ·PrepareWrite(SB), NOSPLIT, $0-16
	MOVQ a+0(FP), AX
	PREFETCHW_AX
	MOVQ b+8(FP), AX
	PREFETCHW_AX
	RET

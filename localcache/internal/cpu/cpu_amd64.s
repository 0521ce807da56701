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

// func PrepareRead(a, b unsafe.Pointer)
TEXT ·PrepareRead(SB), NOSPLIT, $0-16
	MOVQ       a+0(FP), AX
	PREFETCHT0 (AX)
	MOVQ       b+8(FP), AX
	PREFETCHT0 (AX)
	RET

// func Pause()
TEXT ·Pause(SB), NOSPLIT, $0-0
	PAUSE
	RET

// func PrepareNext(object unsafe.Pointer)
TEXT ·PrepareNext(SB), NOSPLIT, $0-8
	MOVQ object+0(FP), AX
	ADDQ $192, AX
	PREFETCHW_AX
	ADDQ $64, AX
	PREFETCHW_AX
	RET

namespace Polling;

/// <summary>A write was refused because another process owns the run. The store has not failed.</summary>
internal sealed class JobMovedException() : Exception("Another process has taken the job over.");

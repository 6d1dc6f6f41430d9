namespace Polling;

/// <summary>A write was refused because another process has the run. That is no fault of the store's.</summary>
internal sealed class JobMovedException() : Exception("Another process has taken the job over.");

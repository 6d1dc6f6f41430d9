namespace Polling;

/// <summary>A job that is a chain, or may stand for one.</summary>
internal interface IMayBeChain
{
    /// <summary>Returns the chain, or null if the job is not one. This may run user code.</summary>
    ChainLayout? FindChain();
}

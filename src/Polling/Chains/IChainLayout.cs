namespace Polling;

/// <summary>A job that is a chain, or may stand for one.</summary>
internal interface IMayBeChain
{
    /// <summary>Returns the chain, or null if the job is not one. This may run user code.</summary>
    IChainLayout? FindChain();
}

internal interface IChainLayout
{
    /// <summary>Says why a stored run cannot go on in this chain, if it cannot.</summary>
    /// <param name="ticket">The run's ticket.</param>
    /// <param name="percent">The run's progress.</param>
    string? FindObjection(string ticket, double? percent);
}
